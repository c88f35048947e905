"""Numba's compiler, arranged so that it does nothing twice.

Left to itself, Numba optimises each function and generates its machine code, then does both again
inside each of its callers, and so on up. Here a function is only translated to LLVM's language, as
a *piece*. A kernel that Python calls is linked with all its pieces into a *program*, which is
optimised once. The arithmetic is the same, and compilation takes a third of the time.

This reaches into Numba, so `jit.py` uses it only with the releases that it was tested on.
"""

import functools
import gc
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import codegen, compiler, errors, funcdesc, ir, lowering, typed_passes
from numba.core.compiler_machinery import LoweringPass, register_pass
from numba.core.datamodel import default_manager, models
from numba.core.itanium_mangler import mangle
from numba.core.registry import CPUDispatcher
from numba.core.untyped_passes import IRProcessing

from noma_gym.base.fingerprint import fingerprint

_OWN_PACKAGES = ("noma_gym", "baselines", "agents")


class _WholeTuple(models.TupleModel):
    """Passes a named tuple as one value. Numba takes it apart into hundreds, at every call."""

    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    def from_argument(self, builder: Any, value: Any) -> Any:
        return value


def _tuple_model(manager: Any, kind: Any) -> Any:
    """Other packages' tuples keep Numba's way, which their cached code relies on."""
    own = kind.instance_class.__module__.partition(".")[0] in _OWN_PACKAGES
    return (_WholeTuple if own else models.TupleModel)(manager, kind)


default_manager.register(types.NamedTuple, _tuple_model)


class _Lowering(lowering.Lower):
    """Translates a function that counts no references."""

    def _find_singly_assigned_variable(self) -> None:
        """Keep off the stack each variable that is set once, on every path to its uses."""
        set_in, used_in = defaultdict(list), defaultdict(set)
        for label, block in self.blocks.items():
            for statement in block.body:
                if isinstance(statement, ir.Assign):
                    set_in[statement.target.name].append(label)
                for variable in statement.list_vars():
                    used_in[variable.name].add(label)
        dominators = self.func_ir.variable_lifetime.cfg.dominators()
        self._blk_local_varmap: dict[str, Any] = {}
        self._singly_assigned_vars = {
            name
            for name, (first, *others) in set_in.items()
            # Blocks are translated in the order of their labels.
            if not others and all(first <= at and first in dominators[at] for at in used_in[name])
        }

    def emit_environment_object(self) -> None:
        """The few functions that need one declare it on demand."""

    def incref(self, kind: Any, value: Any) -> None:
        pass

    def decref(self, kind: Any, value: Any) -> None:
        pass


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _PieceLibrary(_Library):
    """One function's code, not optimised and without its callees."""

    def __init__(self, generator: Any, function: Callable[..., Any], arguments: Any) -> None:
        super().__init__(generator, function.__qualname__)
        self._source = function, arguments
        self.fingerprint = fingerprint(*self._source)

    def finalize(self) -> None:
        self._finalized = True

    def _with_callees(self, found: dict[Any, None]) -> dict[Any, None]:
        found[self] = None
        for library in self._linking_libraries:
            if isinstance(library, _PieceLibrary) and library not in found:
                library._with_callees(found)
            found[library] = None
        return found

    def is_current(self) -> bool:
        """False if a constant or a function that went into this code has been replaced since."""
        pieces = (each for each in self._with_callees({}) if isinstance(each, _PieceLibrary))
        return all(each.fingerprint == fingerprint(*each._source) for each in pieces)

    def _get_module_for_linking(self) -> Any:
        module = self._final_module.clone()
        _, *callees = self._with_callees({})
        for library in callees:
            if isinstance(library, _PieceLibrary):
                module.link_in(library._final_module, preserve=True)
        for library in callees:  # Last, since of these only what is called so far is taken.
            if not isinstance(library, _PieceLibrary):
                module.link_in(library._get_module_for_linking(), preserve=True)
        for function in module.functions:
            if not function.is_declaration:
                function.linkage = "linkonce_odr"
        return module


class _ProgramLibrary(_Library):
    """A kernel with all that it calls, and its entry from Python."""

    def __init__(self, piece: Any) -> None:
        super().__init__(piece.codegen, piece.fndesc.qualname)
        self._entry = piece.fndesc.llvm_cpython_wrapper_name
        self.is_current = piece.library.is_current
        self.enable_object_caching()
        self.add_linking_library(piece.library)

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.name != self._entry:
                function.linkage = "internal"  # So that it is dropped once it is inlined.
        builder = self._codegen._pass_builder()
        builder.getModulePassManager().run(self._final_module, builder)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Translate(LoweringPass):
    """Numba's `NativeLowering`, stopping short of machine code."""

    _name = "noma_gym_translate"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        context = state.targetctx
        library = state.library = _PieceLibrary(context.codegen(), state.func_id.func, state.args)
        description = funcdesc.PythonFunctionDescriptor.from_specialized_function(
            state.func_ir,
            state.typemap,
            state.return_type,
            state.calltypes,
            # Numba's symbols are long, and unique only among those of one process.
            mangler=lambda name, *_, **__: mangle(name, (), abi_tags=[library.fingerprint]),
            inline=state.flags.forceinline,
            noalias=False,
            abi_tags=(),
        )
        with context.push_code_library(library):
            lowered = _Lowering(context, library, description, state.func_ir, state.metadata)
            lowered.lower()
        context.insert_user_function(library, description, [library])
        state.cr = compiler._LowerResult(description, lowered.call_helper, library, lowered.env)
        return True


class _PieceCompiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_untyped_pipeline(self.state)
        for each in (
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            typed_passes.InlineOverloads,
            IRProcessing,
            _Translate,
            typed_passes.NoPythonBackend,
        ):
            passes.add_pass(each)
        passes.finalize()
        return [passes]


class _Piece(CPUDispatcher):
    """A function as compiled code calls it."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function, {}, {"nopython": True, **options}, _PieceCompiler)

    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Translate once for all values of a constant argument, unless the code needs the value."""
        general = {name: types.unliteral(kind) for name, kind in dict(kws).items()}
        try:
            return super().get_call_template(tuple(map(types.unliteral, args)), general)
        except errors.TypingError:
            return super().get_call_template(args, kws)


class _ProgramCompiler(compiler.CompilerBase):
    def __init__(self, piece: _Piece, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._piece = piece

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        collecting = gc.isenabled()
        gc.disable()  # The compiler's many small objects would set it off again and again.
        try:
            self._piece.compile(self.state.args)
            return self._link(self._piece.overloads[tuple(self.state.args)])
        finally:
            if collecting:
                gc.enable()

    def _link(self, piece: Any) -> Any:
        description, environment = piece.fndesc, piece.environment
        context = self.state.targetctx.subtarget(environment=environment, fndesc=description)
        library = _ProgramLibrary(piece)
        with context.push_code_library(library):
            context.create_cpython_wrapper(
                library, description, environment, piece.call_helper, self.state.flags.release_gil
            )
        entry = context.get_executable(library, description, environment)
        program = piece._replace(library=library, entry_point=entry, metadata={})
        for each in program._find_referenced_environments():
            library.codegen.set_env(each.env_name, each)
        return program


class _Kernel(CPUDispatcher):
    """A function that is a program when Python calls it, and a piece when compiled code does."""

    def __init__(self, function: Callable[..., Any], _: Any, options: dict[str, Any]) -> None:
        self._piece = _Piece(function, options)
        super().__init__(function, {}, options, functools.partial(_ProgramCompiler, self._piece))

    @property
    def _numba_type_(self) -> Any:
        return self._piece._numba_type_


_inlined: list[_Piece] = []
"""Numba holds them only weakly."""


def compile_on_demand(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Stand in for `numba.njit`."""
    return _Kernel(function, {}, {"nopython": True, **options})


def offer_to_kernels(function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Stand in for `numba.extending.register_jitable`."""
    piece = _Piece(function, options)
    piece.typingctx.insert_global(function, piece._numba_type_)
    _inlined.append(piece)
