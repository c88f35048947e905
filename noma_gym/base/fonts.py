"""Finding fonts for labels in any script."""

from functools import cache

from matplotlib import font_manager, ft2font

from noma_gym.base.errors import warn

_USUAL = "DejaVu Sans"


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        font = ft2font.FT2Font(path)
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(font.get_charmap() if font.scalable else ())


@cache
def _families(missing: frozenset[str]) -> list[str]:
    found = [_USUAL]
    # Matplotlib's own list is cached, and so misses the fonts that were installed since.
    for path in sorted(font_manager.findSystemFonts(), key=lambda each: ("Bold" in each, each)):
        held = {each for each in missing if ord(each) in _characters(path)}
        if held:
            font_manager.fontManager.addfont(path)
            found.append(ft2font.FT2Font(path).family_name)
            missing -= held
    if missing:
        shown = "".join(sorted(missing)[:20])
        warn(f"no installed font has {shown}, so figures show boxes; install one, such as Noto")
    return found


def families_for(text: str) -> list[str]:
    """Return the font families that draw a text between them, and warn of what none has."""
    usual = _characters(font_manager.findfont(_USUAL))
    missing = frozenset(each for each in text if ord(each) not in usual and each.isprintable())
    return _families(missing) if missing else [_USUAL]
