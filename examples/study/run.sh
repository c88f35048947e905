#!/usr/bin/env bash
# Trains every recipe with three seeds and stock PPO once, then tests them all.
# Run it again to go on after a kill. Seed 0's best.safetensors are the shipped agents.
set -euo pipefail
cd "$(dirname "$0")/../.."
export OMP_NUM_THREADS=1 PATH="$PWD/.venv/bin:$PATH"

commands() {
    for env in $(python -c 'from noma_gym.base.registry import ENVIRONMENTS; print(*ENVIRONMENTS)'); do
        for seed in 0 1 2; do
            echo "noma-gym train $env --seed $seed --out runs/study/$env.$seed --resume"
        done
        [ -e "runs/study/$env.zip" ] || echo "python examples/study/stock_ppo.py $env runs/study/$env.zip"
    done
    for seed in 0 1 2; do
        echo "noma-gym train HarvestingHetNet-v0 --seed $seed --set scenario=2 --resume" \
            "--out runs/study/HarvestingHetNet-v0.scenario-2.$seed"
    done
}

commands | xargs -P 2 -L 1 env
noma-gym benchmark examples/study/seeds.toml --out runs/study/report --jobs 2 --allow-unsafe-pickle
