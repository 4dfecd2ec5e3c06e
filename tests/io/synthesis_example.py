"""An invented population with two sexes, two seasons and discards, printed as Stock Synthesis would print it."""

import numpy as np

YEARS, AGES, DURATIONS = range(2001, 2013), np.arange(6), (0.25, 0.75)
M, R0, STEEPNESS, SSB0, SIGMA = (0.2, 0.3), 1000.0, 0.7, 900.0, 0.4
SPAWNING = 0.2  # of a year, into season 2
WEIGHT = np.outer([1.0, 0.7], 0.1 + 0.5 * AGES)
EGGS = 3 * WEIGHT[0] * np.array([0, 0.1, 0.5, 1, 1, 1])
SELECTIVITY, KEPT = np.array([0.05, 0.4, 1, 1, 1, 1]), np.array([0, 0.5, 0.9, 1, 1, 1])
DEVIATIONS = 0.3 * np.sin(np.arange(len(YEARS)))


def _row(*words):
    return " ".join(f"{word:.6g}" if isinstance(word, float) else str(word) for word in words)


def simulate():
    """The report's text, and the true totals by year. Recruits arrive in season 2."""
    n = np.array([500 * np.exp(-m * AGES) for m in M])
    n[:, 0] = 0
    rows = {name: [] for name in ("series", "n", "catch", "kept", "recruits", "index")}
    truth = {name: np.zeros(len(YEARS)) for name in ("ssb", "biomass", "catch", "landings", "recruits")}
    for y, year in enumerate(YEARS):
        truth["biomass"][y] = (n * WEIGHT).sum()
        for s, duration in enumerate(DURATIONS):
            f = (0.05 * y if s else 0.4) * SELECTIVITY
            z, ssb, recruits = f + np.array(M)[:, None], "_", 0.0
            if s:
                ssb = truth["ssb"][y] = float(EGGS @ (n[0] * np.exp(-SPAWNING * z[0])))
                x = ssb / SSB0
                expected = R0 * 4 * STEEPNESS * x / (1 - STEEPNESS + (5 * STEEPNESS - 1) * x)
                recruits = truth["recruits"][y] = expected * np.exp(DEVIATIONS[y] - SIGMA**2 / 2)
                n[:, 0] = recruits / 2
                rows["recruits"].append(_row(year, ssb, expected, recruits, DEVIATIONS[y], 1, "Main"))
                rows["index"].append(_row(2, "Trawl", year, 2, year + 0.5, ssb / 10, 0.2, -1 if y == 3 else 1))
            dead = n * f / z * -np.expm1(-z * duration)
            totals = [(dead * factor).sum() for factor in (WEIGHT, WEIGHT * KEPT, 1, KEPT)]
            truth["catch"][y] += totals[0]
            truth["landings"][y] += totals[1]
            rows["series"].append(_row(1, year, "TIME", s + 1, (n * WEIGHT).sum(), ssb, recruits, *totals))
            for sex in (0, 1):
                for mark, share in (("B", 0), ("M", 0.5)):
                    alive = n[sex] * np.exp(-share * duration * z[sex])
                    rows["n"].append(_row(1, sex + 1, sex + 1, year, s + 1, mark, "TIME", *alive))
                rows["catch"].append(_row(1, 1, "XX", "dead", sex + 1, year, s + 1, "TIME", *dead[sex]))
                rows["kept"].append(_row(1, 1, "XX", "ret", sex + 1, year, s + 1, "TIME", *dead[sex] * KEPT))
            n = n * np.exp(-z * duration)
        n = np.column_stack([[0, 0], n[:, :-2], n[:, -2] + n[:, -1]])
    first, ages = YEARS[0], _row(*AGES)
    cells = [(sex, season) for sex in (0, 1) for season in (1, 2)]
    catch_header = f"Area Fleet XX Type Morph Yr Seas Era {ages}"
    sections = {
        "DEFINITIONS": [
            _row("Season_Durations:", *DURATIONS),
            f"spawntiming as frac. of year: {SPAWNING}",
            "Fleet fleet_type survey_units survey_error Fleet_name\n1 1 1 0 Boats\n2 3 1 0 Trawl",
        ],
        "PARAMETERS": [
            "Num Label Value",
            f"1 SR_LN(R0) {np.log(R0)}\n2 SR_BH_steep {STEEPNESS}\n3 SR_sigmaR {SIGMA}",
        ],
        "DERIVED_QUANTITIES": [f"Label Value StdDev\nSSB_Virgin {SSB0} 0\nSSB_MSY 300 0\nRet_Catch_MSY 150 0"],
        "TIME_SERIES": [
            "Area Yr Era Seas Bio_all SpawnBio Recruit_0 dead(B):_1 retain(B):_1 dead(N):_1 retain(N):_1",
            *rows["series"],
        ],
        "SPAWN_RECRUIT": ["3 # SR_Function\nYr SpawnBio exp_recr pred_recr dev biasadjuster era", *rows["recruits"]],
        "INDEX_2": ["Fleet Fleet_name Yr Seas Time Obs SE Use", *rows["index"]],
        "AGE_SELEX": [
            f"Factor Fleet Yr Seas Sex Morph Label {ages}",
            _row("Fecund NA", first - 3, 2, 1, 1, "benchmark", *2 * EGGS),
            _row("Fecund NA", first, 2, 1, 1, "label", *EGGS),
            *(_row("bodywt", 1, first, season, sex + 1, sex + 1, "label", *WEIGHT[sex]) for sex, season in cells),
        ],
        "NUMBERS_AT_AGE": [f"Area Sex Morph Yr Seas Beg/Mid Era {ages}", *rows["n"]],
        "MEAN_BODY_WT(Begin)": [
            f"Morph Yr Seas {ages}",
            *(_row(sex + 1, first, season, *WEIGHT[sex]) for sex, season in cells),
        ],
        "CATCH_AT_AGE": [catch_header, *rows["catch"]],
        "DISCARD_AT_AGE": [catch_header, *rows["kept"]],
    }
    contents = "".join(f"Y {name} report:1\n" for name in sections)
    body = "".join(f"\n{name} report:1\n" + "\n".join(lines) + "\n" for name, lines in sections.items())
    return f"#V3.30.24.1;_safe\n{contents}{body}\n", truth
