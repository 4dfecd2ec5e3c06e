"""Every key of a study file, and the form of its value. Ranges and names are checked by the models themselves.

Stored studies must keep working, so within one `FORMAT` keys are only ever added.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

FORMAT = 1


class Form(NamedTuple):
    """What a value may be: in words, and as a test."""

    words: str
    fits: Callable[[Any], bool]


Schema = Mapping[str, Form]


def either(*forms: Form) -> Form:
    """Any of several forms."""
    return Form(", or ".join(form.words for form in forms), lambda value: any(form.fits(value) for form in forms))


def _list_of(item: Form, words: str) -> Form:
    return Form(words, lambda value: isinstance(value, list) and all(map(item.fits, value)))


def _named(item: Form, words: str) -> Form:
    return Form(words, lambda value: isinstance(value, dict) and all(map(item.fits, value.values())))


def names_a_file(value: Any) -> bool:
    """Whether a value is a file's name, alone or with the options for reading it."""
    return isinstance(value, str) or (isinstance(value, dict) and isinstance(value.get("file"), str))


NUMBER = Form("a number", lambda value: type(value) in (int, float))
WHOLE = Form("a whole number", lambda value: type(value) is int)
TEXT = Form("text in quotes", lambda value: isinstance(value, str))
SWITCH = Form("true or false", lambda value: isinstance(value, bool))
NUMBERS = _list_of(NUMBER, "a list of numbers, as in [0, 0.5, 1]")
TEXTS = _list_of(TEXT, 'a list of names, as in ["a", "b"]')
PAIR = Form("two numbers, as in [0.3, 0.5]", lambda value: NUMBERS.fits(value) and len(value) == 2)
SPAN = Form("a first and a last, as in [1, 10]", lambda value: PAIR.fits(value) and all(map(WHOLE.fits, value)))
BY_NAME = _named(NUMBER, "numbers by name, as in { a = 1, b = 2 }")
ONE_OR_EACH = either(NUMBER, BY_NAME)
LISTS_BY_NAME = _named(either(NUMBER, NUMBERS), "numbers or lists by name, as in { a = 1, b = [1, 2] }")
PAIRS_BY_NAME = _named(PAIR, "two numbers for each name, as in { a = [0.3, 0.5] }")
FILE = Form('a file, as in "table.csv" or { file = "book.xlsx", sheet = "Name" }', names_a_file)
GROUP = Form("a [section] of keys", lambda value: isinstance(value, dict))
GROUPS = _named(GROUP, "a section for each, under its name")
PLUGIN = Form(
    'a name in quotes, or { name = "...", ... } with parameters',
    lambda value: TEXT.fits(value) or (isinstance(value, dict) and TEXT.fits(value.get("name"))),
)
EFFORT = either(NUMBER, FILE, LISTS_BY_NAME)


def _all(form: Form, names: str) -> dict[str, Form]:
    return dict.fromkeys(names.split(), form)


TOP = {"format": WHOLE, "kind": TEXT, "title": TEXT, "seed": WHOLE, "csv_decimal": TEXT}
TABLE = {**_all(TEXT, "file sheet which encoding separator decimal"), "header_row": WHOLE, "text_columns": TEXTS}

COMMUNITY = {
    **_all(FILE, "species diet gears"),
    "n_classes": WHOLE,
    "length_bounds": NUMBERS,
    "step": either(NUMBER, Form('"auto"', lambda value: value == "auto")),
    **_all(NUMBER, "other_food_tonnes prey_ratio prey_ratio_variance growth_efficiency efficiency_decay eps"),
    **_all(NUMBER, "spectrum_intercept spectrum_slope"),
    **_all(SWITCH, "vary_efficiency force_mature"),
    **_all(TEXT, "compat form"),
}
PROJECTION = {"effort": EFFORT, **_all(WHOLE, "years first_year spin_up")}
FACTORIAL = {
    "levels": either(NUMBERS, LISTS_BY_NAME),
    "scenarios": FILE,
    **_all(WHOLE, "years average_years spin_up"),
    **_all(NUMBER, "lfi_threshold risk_threshold"),
}
NASH = {
    "by": TEXT,
    "bounds": either(PAIR, PAIRS_BY_NAME),
    **_all(ONE_OR_EACH, "prices guess"),
    "tolerance": NUMBER,
    **_all(WHOLE, "years max_rounds spin_up"),
}
HISTORY = {
    "effort": EFFORT,
    **_all(FILE, "f ssb biomass catch"),
    "indices": either(FILE, _named(FILE, 'a file for each survey, as in { Spring = "spring.csv" }')),
    "index_of": either(TEXT, _named(TEXT, 'one for each survey, as in { Eggs = "ssb" }')),
    "observation_sd": either(NUMBER, _named(ONE_OR_EACH, "numbers by kind of data, as in { ssb = 0.2 }")),
    "recruitment_sd": ONE_OR_EACH,
    "free": TEXTS,
    "fixed": either(TEXTS, BY_NAME),
    "priors": PAIRS_BY_NAME,
    **_all(WHOLE, "spin_up draws"),
}
HISTORY_DIAGNOSTICS = _all(WHOLE, "retrospective hindcast horizon")
_OBSERVED = {"effort": EFFORT, "observed": FILE, **_all(BY_NAME, "ssb biomass catch"), "average_years": WHOLE}
CALIBRATION = {**_OBSERVED, "estimate": TEXTS, **_all(NUMBER, "tolerance max_factor")}
ENSEMBLE = {**_OBSERVED, **_all(WHOLE, "members years spin_up"), "persistence": SWITCH, "factor": NUMBER}
FACTOR = {
    "parameter": TEXT,
    **_all(NUMBERS, "values times"),
    "sd_log": NUMBER,
    **_all(either(TEXT, TEXTS), "species prey"),
    "independent": SWITCH,
}

FIT = {
    **_all(FILE, "data index index_se"),
    **_all(either(TEXT, TEXTS), "indices catch"),
    **_all(TEXT, "method units share_sd"),
    "shape": either(TEXT, NUMBER),
    "estimate": TEXTS,
    **_all(BY_NAME, "fixed thresholds"),
    **_all(PAIRS_BY_NAME, "bounds priors"),
    "index_timing": ONE_OR_EACH,
    "harvest_penalty": PAIR,
    **_all(SWITCH, "thorough restricted"),
}
DIAGNOSTICS = {**_all(WHOLE, "retrospective hindcast bootstrap"), "profiles": TEXTS}
FORECAST = {"catches": NUMBERS, **_all(WHOLE, "years iters")}

BIOLOGY = _all(
    NUMBER,
    "linf k t0 l50 a50 ato95 lto95 maturity_asymptote weight_a weight_b steepness ssb0 m "
    "selectivity_peak selectivity_left selectivity_right",
)
TIMING = {"ages": SPAN, "fbar_ages": SPAN, **_all(NUMBER, "spawning_time catch_time mortality_time")}
LIFE_HISTORY = {
    "parameters": FILE,
    **BIOLOGY,
    **_all(TEXT, "name selectivity_by maturity_by t0_rule"),
    **_all(PLUGIN, "natural_mortality recruitment selectivity"),
    "units": _named(TEXT, 'units by name, as in { biomass = "tonnes" }'),
    "sd": BY_NAME,
    **TIMING,
    "plus_group": SWITCH,
}
VECTORS = _all(
    either(NUMBER, NUMBERS, FILE),
    "n f m maturity stock_weight catch_n landings_n discards_n catch_weight landings_weight discards_weight "
    "m_before_spawning f_before_spawning",
)
STOCK_FILE = {
    **_all(TEXT, "file form which name"),
    **_all(SPAN, "years fbar_ages"),
    "spawning_season": WHOLE,
    "plus_group": SWITCH,
    "units": LIFE_HISTORY["units"],
    **VECTORS,
}
RECRUITMENT_FIT = {**_all(NUMBER, "steepness break_ssb"), "steepness_prior": PAIR, "recruitment_years": SPAN}
STOCK = {**STOCK_FILE, "runs": TEXT, "recruitment": PLUGIN, **RECRUITMENT_FIT}
SURVEYS = {
    "file": either(FILE, _list_of(FILE, "a list of those")),
    "which": TEXTS,
    "timing": _named(either(NUMBER, PAIR), "a time, or a start and an end, for each: { Spring = [0.1, 0.2] }"),
    "variance": TEXT,
}
_AGES = either(TEXT, TEXTS)
MODEL = {
    "file": either(TEXT, Form("false", lambda value: value is False)),
    **_all(_AGES, "f_groups unfished_ages f_sd process_sd catch_scaling"),
    **_all(TEXT, "f_correlation recruitment"),
    "recruitment_breaks": NUMBERS,
    "catch": GROUP,
    "surveys": GROUPS,
    "fixed": BY_NAME,
    "bounds": PAIRS_BY_NAME,
    "starts": WHOLE,
}
SERIES = {
    **_all(_AGES, "catchability power sd variance_link extra_sd correlation_groups"),
    **_all(TEXT, "correlation weights_are measures"),
    "weights": FILE,
    "plus_group": SWITCH,
}
AGE_DIAGNOSTICS = {**_all(WHOLE, "retrospective hindcast jitter self_test"), "leave_one_out": SWITCH}

_YEARS = either(WHOLE, SPAN)
PUBLISHED_POINTS = _all(NUMBER, "fmsy fmsy_lower fmsy_upper fp05 fpa flim bpa")
REFERENCE_POINTS = {
    **PUBLISHED_POINTS,
    **_all(either(NUMBER, TEXT), "blim msy_btrigger"),
    **_all(NUMBER, "ssb_sd bpa_factor s5 fpa_factor recruitment_rho f_cv f_phi ssb_cv"),
    **_all(TEXT, "maximise compat"),
    "recruitment": either(TEXT, TEXTS),
    **_all(NUMBERS, "leave_out f"),
    "trim": either(NUMBER, PAIR),
    **_all(_YEARS, "biology_years fishery_years"),
    **_all(SWITCH, "constant_biology constant_fishery"),
    **_all(WHOLE, "extra_lag replicates years kept_years"),
}
ADVICE = {
    **_all(either(TEXT, BY_NAME), "intermediate numbers"),
    "recruits": either(NUMBER, NUMBERS, _named(either(NUMBER, TEXT), "numbers by year, as in { 2025 = 500 }")),
    **_all(_YEARS, "recruit_years biology_years selectivity_years discard_years"),
    **_all(NUMBER, "tac previous_advice f_after recruitment_sd"),
    **_all(TEXT, "tac_on rule_ssb"),
    "extra": _named(either(NUMBER, NUMBERS, TEXT), "lists by name, as in { f = [0.2, 0.3] }"),
    "discard_ages": SPAN,
    **_all(WHOLE, "draws last_data_year"),
    "allow_unreliable": SWITCH,
}
RULE_DATA = {
    "file": FILE,
    **_all(TEXT, "index name"),
    "catch": either(TEXT, TEXTS),
    "previous": NUMBER,
    "years": SPAN,
    **_all(WHOLE, "year managed_since"),
    "allow_unreliable": SWITCH,
}
LENGTHS = {
    "file": FILE,
    **_all(NUMBER, "width lc sample_size"),
    **_all(TEXT, "layout mode"),
    **_all(SWITCH, "header lower_limits"),
    "years": NUMBERS,
}
LENGTH_BIOLOGY = {**_all(NUMBER, "linf k l50 l95 m_over_k cv_linf fecundity_power m_power"), "sd": BY_NAME}
PRODUCTION = {**_all(NUMBER, "r k"), "shape": either(TEXT, NUMBER), "units": TEXT}

_HISTORY = {
    "f": either(NUMBER, NUMBERS, FILE),
    **_all(SWITCH, "relative bias_correct"),
    **_all(NUMBER, "depletion max_f unreported"),
    **_all(WHOLE, "years first_year"),
    "reference_points": _named(ONE_OR_EACH, "numbers by name, as in { ssb_limit = 100 }"),
}
_AGED = {**_HISTORY, **_all(NUMBER, "recruitment_sd recruitment_rho"), "future": GROUP}
_CHANGE = either(
    NUMBER, FILE, _named(ONE_OR_EACH, "values by year, as in { 2030 = 1.2 } or { 2030 = { 1 = 0.4, 2 = 0.3 } }")
)
FUTURE = _all(
    _CHANGE,
    "m maturity weight stock_weight catch_weight selectivity m_multiplier maturity_multiplier weight_multiplier "
    "stock_weight_multiplier catch_weight_multiplier selectivity_multiplier recruitment_multiplier",
)
# The keys of [operating_model] for a stock with a catch-at-age fit.
ASSESSED = {
    **{key: _AGED[key] for key in ("max_f", "reference_points", "unreported", "future")},
    **_all(NUMBER, "recruitment_sd recruitment_rho survival_sd break_ssb tac"),
    **_all(SWITCH, "draws resample"),
    "recruitment": PLUGIN,
    "recruitment_years": SPAN,
    "recent_years": WHOLE,
}
SCENARIO = {"weight": NUMBER}
MERGED = ("future", "reference_points", "surveys", "model")  # several factors may each change a part of these
_POOLED = {**_HISTORY, **_all(NUMBER, "process_sd process_rho")}
_MIXED = {
    **{key: form for key, form in _HISTORY.items() if key not in ("f", "relative")},
    "effort": EFFORT,
    "stop_at": TEXT,
    "quota_species": TEXTS,
    **_all(ONE_OR_EACH, "recruitment_sd recruitment_rho"),
}
# The section that describes a population: its own keys, and those of [operating_model] that go with it.
POPULATIONS: dict[str, tuple[Schema, Schema]] = {
    "life_history": (LIFE_HISTORY, _AGED),
    "stock": (STOCK, {**_AGED, "recent_years": WHOLE, "from_last_residual": SWITCH}),
    "production": (PRODUCTION, _POOLED),
    "fit": (FIT, {**_POOLED, "draws": SWITCH}),
    "community": (COMMUNITY, _MIXED),
}

OBSERVATION = {
    **_all(NUMBER, "catch_sd catch_bias index_sd index_rho index_catchability index_power index_creep"),
    **_all(NUMBER, "length_cv length_width length_min_age length_time survey_sd lfi_threshold"),
    **_all(TEXT, "index_of length_of length_definitions length_growth"),
    "indices": GROUPS,
    "length_samples": WHOLE,
    "past": either(FILE, SWITCH),
    "main_index": TEXT,
    "intervals": BY_NAME,
    "error_scale": ONE_OR_EACH,
    "assumed": _named(either(TEXT, NUMBER, NUMBERS, BY_NAME), 'a word or values by age, as in { m = "true" }'),
    "bias_correct": SWITCH,
}
MSE = {**_all(WHOLE, "years iters"), "keep": TEXTS, "dynamic_b0": SWITCH}
SEARCH = {
    **_all(TEXT, "procedure maximise statistic"),
    "parameters": _named(NUMBERS, "a list for each, as in { fmsy = [0.2, 0.3] }"),
    "target": NUMBER,
    "period": SPAN,
    "last": WHOLE,
    "species": either(TEXT, TEXTS),
}
SKILL = {
    "indicators": either(
        TEXTS, _named(either(TEXT, GROUP), 'a truth or options for each, as in { lmean = "f > fmsy" }')
    ),
    "thresholds": _named(ONE_OR_EACH, "a number for each indicator, as in { lmean = 25 }"),
    **_all(TEXT, "truth species pool"),
    "period": SPAN,
    **_all(WHOLE, "iters bootstrap"),
    "level": NUMBER,
}

_SIMULATED = {**dict.fromkeys(POPULATIONS, GROUP), **_all(GROUP, "operating_model observation"), "scenarios": GROUPS}
# The sections of each kind of study.
KINDS: dict[str, Schema] = {
    "community": _all(GROUP, "community projection"),
    "factorial": _all(GROUP, "community factorial"),
    "nash": _all(GROUP, "community nash"),
    "community_fit": _all(GROUP, "community history diagnostics factorial nash"),
    "calibration": _all(GROUP, "community calibration"),
    "ensemble": {**_all(GROUP, "community ensemble factorial nash"), "factors": GROUPS},
    "production": _all(GROUP, "fit diagnostics forecast"),
    "assessment": _all(GROUP, "stock surveys model diagnostics"),
    "advice": _all(GROUP, "stock surveys model diagnostics reference_points advice"),
    "data_limited": _all(GROUP, "data procedure lengths life_history"),
    "skill": {**_SIMULATED, "skill": GROUP},
    "mse": {
        **_SIMULATED,
        **_all(GROUP, "mse surveys model reference_points search"),
        "factors": GROUPS,
        "procedures": _named(PLUGIN, 'a section for each, with name = "..." in it'),
    },
}
