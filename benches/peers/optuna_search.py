"""Optuna's default sampler: `optuna_search.py SEED TRIALS RANGES`, where the ranges are JSON by parameter.

For each trial it prints the parameters, and reads `[objective, excess over the limit or null]`.
"""

import json
import sys

import optuna

seed, trials, ranges = int(sys.argv[1]), int(sys.argv[2]), json.loads(sys.argv[3])


def objective(trial: optuna.Trial) -> float:
    params = {
        key: trial.suggest_int(key, low, high) if isinstance(low, int) else trial.suggest_float(key, low, high)
        for key, (low, high) in ranges.items()
    }
    print(json.dumps(params), flush=True)
    value, excess = json.loads(input())
    if excess is not None:
        trial.set_constraint("limit", excess)
    return float(value)


optuna.logging.set_verbosity(optuna.logging.ERROR)
assert isinstance(optuna.create_study().sampler, optuna.samplers.TPESampler), "the default sampler has changed"
optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed)).optimize(objective, n_trials=trials)
