"""The public interface is what `interface.txt` says, and all of it is documented.

Each line is one promise, and each optional keyword has its own, so the listing only ever gains lines. Add them with
`python -m tests.test_interface`, which refuses to drop or change any.
"""

import functools
import inspect
import re
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace

import attrs
import pytest
import typer

import flpy
from docs import interface
from flpy.assessment.settings import SURVEYS_ONLY, SeriesSettings
from flpy.cli import assessing, jobs, schema
from flpy.cli.commands import app
from flpy.cli.communities import jobs as communities
from flpy.cli.simulations.populations import ITERS
from flpy.cli.study_file import read_study
from flpy.core.errors import UnknownNameError
from flpy.core.registry import Registry
from tests.io import examples

LISTING = Path(__file__).with_name("interface.txt")
PROTOCOLS = ("__call__", "__contains__", "__getitem__", "__iter__", "__len__")
# The default of a keyword that, left out, leaves the value to a file, a table or another object.
UNSET = "<unset>"
# These take the arguments of a constructor, which are pinned there.
OPEN_ENDED = ("evolve", "evolve_species", "evolve_gear", "create")
# The cases in which to work out a default that depends on other fields.
MODES = {
    "HockeyStick": {"relative": {"relative": True}, "not relative": {"relative": False}},
    "Composed": {
        "rule is a function": {"rule": len},
        "rule is a procedure": {"rule": flpy.procedures.HockeyStick(interval=3, limits=flpy.procedures.Limits())},
    },
}


def shown(default):
    """A default, in a form that does not depend on the libraries' versions."""
    if type(default) is tuple:
        return f"({', '.join(map(shown, default))}{',' * (len(default) == 1)})"
    if isinstance(default, Mapping):
        return "{" + ", ".join(f"{key!r}: {shown(value)}" for key, value in default.items()) + "}"
    if attrs.has(type(default)):  # its own defaults are pinned with its class, which may gain more
        usual = defaults(type(default))
        fields = {
            field.alias: shown(getattr(default, field.name)) for field in attrs.fields(type(default)) if field.init
        }
        return f"{type(default).__name__}({', '.join(f'{k}={v}' for k, v in fields.items() if v != usual.get(k))})"
    return repr(default) if type(default) in (type(None), bool, int, float, str, range) else "..."


def default_of(function, parameter):
    if parameter.default is not attrs.NOTHING:
        return shown(parameter.default)
    made = next(field.default for field in attrs.fields(function) if field.alias == parameter.name)
    if not made.takes_self:
        return shown(made.factory())
    modes = MODES[function.__name__].items()
    return "<" + "; ".join(f"{shown(made.factory(SimpleNamespace(**mode)))} if {name}" for name, mode in modes) + ">"


def defaults(function, *without):
    parameters = inspect.signature(function).parameters.values()
    return {p.name: default_of(function, p) for p in parameters if p.default is not p.empty and p.name not in without}


def unset(cls, *without):
    return {name: UNSET for name in inspect.signature(cls).parameters if name not in without}


def accepted(function, names):
    """Those of some keywords that a function knows. It may still refuse the value."""

    def known(name):
        try:
            function(**{name: "?"})
        except flpy.FlpyError as error:
            return not isinstance(error, UnknownNameError)
        except TypeError:
            return False
        return True

    return dict.fromkeys(filter(known, names.split()), UNSET)


def saved(kind):
    return flpy.load(examples.FOLDER / f"{kind}.1.nc")


def model_options(kind):
    return defaults(type(saved(f"{kind}_operating_model")))


# What stands behind each `**options`. Once a function spells its keywords out, its signature decides.
FORWARDED = {
    "flpy.CatchAtAgeSettings.with_catch": lambda: unset(SeriesSettings, *SURVEYS_ONLY),
    "flpy.CatchAtAgeSettings.with_survey": lambda: unset(SeriesSettings),
    "flpy.Community.from_frame": lambda: defaults(flpy.Community),
    "flpy.LifeHistory.from_flpar": lambda: unset(flpy.LifeHistory),
    "flpy.LifeHistory.plot.at_age": lambda: defaults(flpy.LifeHistory.at_age),
    "flpy.LifeHistory.plot.selectivity": lambda: defaults(flpy.LifeHistory.at_age),
    "flpy.ObservationModel.from_assessment": lambda: unset(flpy.ObservationModel, "assessment", "past"),
    "flpy.OperatingModel.from_assessment": lambda: unset(
        type(saved("assessed_operating_model")), "fit", "f", "relative", "depletion", "years", "first_year"
    ),
    "flpy.OperatingModel.from_community": lambda: model_options("community"),
    "flpy.OperatingModel.from_life_history": lambda: model_options("life_history"),
    "flpy.OperatingModel.from_production": lambda: model_options("production"),
    "flpy.OperatingModel.from_stock": lambda: model_options("stock"),
    "flpy.Stock.from_frame": lambda: unset(flpy.Stock),
    "flpy.Stock.project": lambda: accepted(
        saved("stock").project, "f catch landings discards ssb ssb_next ssb_end biomass_end"
    ),
    "flpy.io.from_lemarns": lambda: accepted(
        functools.partial(flpy.io.from_lemarns, None),
        "nsc bounds phi_min pred_mu pred_sigma growth_eff growth_eff_decay vary_growth eps force_mature intercept "
        "slope species_names kappa rec_fun natmort_opt Nmort prop gear_name catch_species curve max_catchability "
        "eta L50 Lmu Lsigma Lmin",
    ),
    "flpy.io.from_mizer": lambda: unset(flpy.Community, "species"),
    "flpy.io.read_flr_table": lambda: unset(flpy.Stock, "ages", "iters"),
    "flpy.io.read_flstock": lambda: unset(flpy.Stock, "ages", "iters"),
    "flpy.io.read_lowestoft": lambda: unset(flpy.Stock, "ages", "iters"),
    "flpy.io.read_sam_fit": lambda: dict.fromkeys(("name", "units"), UNSET),
    "flpy.io.read_sam_stock": lambda: dict.fromkeys(("name", "units"), UNSET),
    "flpy.io.read_taf": lambda: unset(flpy.Stock, "ages", "iters"),
    "flpy.results.EnsembleRun.filter": lambda: defaults(flpy.results.EnsembleRun.screen),
    "flpy.results.Traits.draw": lambda: unset(flpy.LifeHistory),
    "flpy.results.Traits.life_history": lambda: unset(flpy.LifeHistory),
    "flpy.scenario_grid": lambda: dict.fromkeys(("fbar_ages", "name", "units", *model_options("stock")), UNSET),
}


def keywords(name, function):
    """The default of each optional argument, whether it is spelled out or stands behind `**options`."""
    own = defaults(function)
    is_open = any(p.kind is p.VAR_KEYWORD for p in inspect.signature(function).parameters.values())
    if name not in FORWARDED:
        assert not is_open or name.endswith(OPEN_ENDED), f"spell out the keywords of {name}, or add it to FORWARDED"
        return own
    behind = FORWARDED[name]()
    # Spelled out, "unset" is None or a marker.
    own |= {key: UNSET for key, value in own.items() if behind.get(key) == UNSET and value in ("None", "...")}
    return behind | own if is_open else own


class Verbatim(str):
    __repr__ = str.__str__


def call_lines(name, function):
    """The positional and required arguments in one line, and then a line for each optional keyword."""
    optional = keywords(name, function)
    head = [
        p.replace(annotation=p.empty, default=Verbatim(optional.pop(p.name)) if p.default is not p.empty else p.empty)
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
        and not (p.kind is p.KEYWORD_ONLY and p.name.startswith("_"))
        and not (p.kind is p.KEYWORD_ONLY and p.default is not p.empty)
        and not (p.kind is p.VAR_KEYWORD and name in FORWARDED)
    ]
    yield f"{name}{inspect.Signature(head)}"
    taken = {p.name for p in head}
    yield from (
        f"{name}(*, {key}={value})" for key, value in sorted(optional.items()) if key not in taken and key[0] != "_"
    )


def member_lines(owner, cls):
    protocols = {name: getattr(cls, name) for name in PROTOCOLS if any(name in vars(base) for base in cls.__mro__)}
    for name in interface.members(cls) | protocols:
        value = getattr(cls, name)
        if inspect.isfunction(value) or inspect.ismethod(value):
            yield from call_lines(f"{owner}.{name}", value)
        else:
            yield f"{owner}.{name}"


def python_lines():
    accessors = interface.accessors()
    for name, value in interface.exports().items():
        if isinstance(value, Registry):
            yield from member_lines(name, Registry)
            # Other packages' plugins, and those of other tests, are not ours to pin.
            yield from (f"{name}[{key!r}]" for key in sorted(value) if value[key].__module__.startswith("flpy."))
        elif inspect.isclass(value) and issubclass(value, BaseException):
            yield f"{name}: {value.__base__.__name__}"
        elif value is flpy.procedures.Observations:  # users are handed one, and never build it
            described = re.findall(r"^    (\w+): ", inspect.getdoc(value), re.MULTILINE)
            yield from (f"{name}.{attribute}" for attribute in described)
            yield from member_lines(name, value)
        else:
            yield from call_lines(name, value)
            if inspect.isclass(value):
                yield from member_lines(name, value)
            if f"{name}.plot" in accessors:
                for figure, draw in interface.figures(accessors[f"{name}.plot"]).items():
                    yield from call_lines(f"{name}.plot.{figure}", draw)


def commands():
    root = typer.main.get_command(app)
    return {"flpy": root} | {f"flpy {name}": command for name, command in sorted(root.commands.items())}


def command_lines():
    for name, command in commands().items():
        arguments = [p.name.upper() for p in command.params if p.param_type_name == "argument"]
        yield " ".join(["$", name, *arguments])
        for p in command.params:
            if p.param_type_name == "option":
                yield f"$ {name} {'/'.join(p.opts)}{'' if p.is_flag else ' VALUE'}{' ...' * p.multiple}"


# A key's form is pinned by the values that it lets through, so that its wording is free to change.
SAMPLES = {
    "1": 1,
    "0.5": 0.5,
    "true": True,
    '"text"': "text",
    "[1, 2]": [1, 2],
    "[0.5, 1.5]": [0.5, 1.5],
    "[1, 2, 3]": [1, 2, 3],
    '["text"]': ["text"],
    "{a = 0.5}": {"a": 0.5},
    "{a = [1, 2]}": {"a": [1, 2]},
    '{a = "text"}': {"a": "text"},
    "{a = {}}": {"a": {}},
    '{file = "text"}': {"file": "text"},
    '{name = "text"}': {"name": "text"},
}


def study_sections():
    """Each section's keys, and the defaults of the functions that they are handed to."""
    iters = {"iters": shown(ITERS)}
    yield "top", schema.TOP, {}
    yield from ((f"top of {kind}", sections, {}) for kind, sections in schema.KINDS.items())
    yield "table", schema.TABLE, defaults(flpy.io.read_table)
    yield "projection", schema.PROJECTION, {"years": shown(jobs._PROJECTION_YEARS)}
    yield "factorial", schema.FACTORIAL, defaults(flpy.factorial, "levels")
    yield "nash", schema.NASH, defaults(flpy.nash_equilibrium)
    yield "history", schema.HISTORY, defaults(flpy.fit_community) | {"draws": shown(communities._DRAWS)}
    peels = dict.fromkeys(("retrospective", "hindcast"), shown(communities._PEELS))
    yield "diagnostics of community_fit", schema.HISTORY_DIAGNOSTICS, peels | {"horizon": "1"}
    yield "calibration", schema.CALIBRATION, defaults(flpy.calibrate, "effort")
    usual = {"spin_up": shown(communities._YEARS), "persistence": "True", "factor": "2.0", "average_years": "1"}
    yield "ensemble", schema.ENSEMBLE, usual
    yield "each of factors", schema.FACTOR, defaults(flpy.Factor)
    yield "diagnostics", schema.DIAGNOSTICS, dict.fromkeys(("retrospective", "hindcast"), shown(assessing._PEELS))
    yield "surveys", schema.SURVEYS, {}
    yield "model", schema.MODEL, {}
    yield "series of model", schema.SERIES, {}
    counts = {"retrospective": assessing._PEELS, "jitter": assessing._STARTS, "self_test": assessing._SELF_TESTS}
    yield "diagnostics of assessment", schema.AGE_DIAGNOSTICS, {key: shown(count) for key, count in counts.items()}
    yield "reference_points", schema.REFERENCE_POINTS, defaults(flpy.ices_reference_points)
    yield "advice", schema.ADVICE, defaults(flpy.catch_options)
    yield "data", schema.RULE_DATA, defaults(flpy.advise)
    yield "lengths", schema.LENGTHS, defaults(flpy.io.read_lengths)
    yield "life_history of data_limited", schema.LENGTH_BIOLOGY, {}
    yield "forecast", schema.FORECAST, defaults(flpy.results.ProductionFit.forecast)
    yield "observation", schema.OBSERVATION, defaults(flpy.ObservationModel)
    yield "mse", schema.MSE, defaults(flpy.evaluate) | iters
    yield "search", schema.SEARCH, defaults(flpy.tune_grid)
    yield "scenario", schema.SCENARIO, {}
    yield "future", schema.FUTURE, {}
    yield "operating_model of an assessed stock", schema.ASSESSED, {}
    yield "skill", schema.SKILL, defaults(flpy.indicator_skill) | iters
    populations = {
        "life_history": defaults(flpy.LifeHistory) | defaults(flpy.LifeHistory.equilibrium),
        "production": defaults(flpy.ProductionModel),
        "fit": defaults(flpy.fit_production),
        "community": defaults(flpy.Community, "diet"),
    }
    for name, (own, history) in schema.POPULATIONS.items():
        yield name, own, populations.get(name, {})
        method = "from_production" if name == "fit" else f"from_{name}"
        options = keywords(f"flpy.OperatingModel.{method}", getattr(flpy.OperatingModel, method))
        yield f"operating_model of {name}", history, {key: options[key] for key in options.keys() - {"draws"}}


def prepare_study(template, **given):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.toml")
        path.write_text("format = 1\n" + template.format(**given), encoding="utf-8")
        jobs.prepare(read_study(path).top, 1)


def choice_lines():
    """The choices of a key are those that are offered in place of a wrong one."""
    community, fleet, table = saved("community"), saved("fleet"), examples.TABLE
    stock = 'kind = "skill"\nskill.indicators = ["index"]\nstock.file = "study.toml"\nstock.form = "{form}"'
    takers = [
        ("top", "csv_decimal", functools.partial(prepare_study, 'kind = "mse"\ncsv_decimal = "{csv_decimal}"')),
        ("stock", "form", functools.partial(prepare_study, stock)),
        ("community", "compat", community.evolve),
        ("nash", "by", functools.partial(flpy.nash_equilibrium, community, fleet)),
        ("fit", "method share_sd shape", functools.partial(flpy.fit_production, table)),
        ("production", "shape", saved("production_model").evolve),
        ("life_history", "selectivity_by maturity_by t0_rule", functools.partial(flpy.LifeHistory, linf=50)),
        ("observation", "index_of length_of length_definitions length_growth", flpy.ObservationModel),
        ("operating_model of community", "stop_at", saved("community_operating_model").evolve),
    ]
    for section, keys, take in takers:
        for key in keys.split():
            with pytest.raises(flpy.FlpyError) as refusal:
                take(**{key: "?"})
            offered = set(re.findall(r"'([\w.,-]+)'", str(refusal.value))) - set(community.names)
            assert offered, refusal.value
            yield from (f'study [{section}] {key} may be "{choice}"' for choice in sorted(offered))
    if schema.COMMUNITY["step"].fits("auto"):
        yield 'study [community] step may be "auto"'


def study_lines():
    for section, keys, known in study_sections():
        for key, form in sorted(keys.items()):
            start = f"study [{section}] {key}"
            yield start
            if key in known:
                yield f"{start} defaults to {known[key]}"
            if form is not schema.GROUP:
                yield from (f"{start} takes {text}" for text, value in SAMPLES.items() if form.fits(value))
    yield from choice_lines()


@functools.cache
def listing():
    return [*python_lines(), *command_lines(), *study_lines()]


def missing_from(lines, wanted):
    present = set(lines)
    return "\n".join(line for line in wanted if line not in present)


def pinned(path=LISTING):
    return path.read_text(encoding="utf-8").splitlines()


def pin(lines, path=LISTING):
    if lost := missing_from(lines, pinned(path)):
        sys.exit(f"Nothing was written, because these promises no longer hold:\n{lost}")
    path.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")


def test_the_interface_is_the_pinned_one():
    lost, new = missing_from(listing(), pinned()), missing_from(pinned(), listing())
    assert not lost, f"These have changed or gone, which breaks users' code or studies:\n{lost}"
    assert not new, f"Each is a promise for good. Hide it, or pin it with `python -m tests.test_interface`:\n{new}"


def test_no_default_is_hidden():
    assert not [line for line in listing() if "=..." in line or line.endswith("to ...")], "teach `shown` its type"


@pytest.mark.parametrize("lines", [["f(a)"], ["f(a)", "f(*, b=2)"], ["f(a, *, c)", "f(*, b=1)"]])
def test_pinning_only_adds(lines, tmp_path):
    path, old = tmp_path / "interface.txt", ["f(a)", "f(*, b=1)"]
    path.write_text("\n".join(old))
    with pytest.raises(SystemExit, match="no longer hold"):
        pin(lines, path)
    assert pinned(path) == old
    pin([*old, "f(*, c=None)"], path)
    assert pinned(path) == [*old, "f(*, c=None)"]


def test_keywords_read_the_same_once_spelled_out(monkeypatch):
    monkeypatch.setitem(FORWARDED, "f", lambda: {"b": "1", "c": UNSET})
    expected = ["f(a)", "f(*, b=1)", "f(*, c=<unset>)"]
    assert list(call_lines("f", lambda a, **options: None)) == expected
    assert list(call_lines("f", lambda a, *, c=None, b=1: None)) == expected
    assert list(call_lines("f", lambda a, *, b=2: None)) == ["f(a)", "f(*, b=2)"]


def test_no_module_offers_more_than_it_lists():
    """The modules that only gather names hold none of the internal classes or functions."""
    for module in (flpy, flpy.results, flpy.procedures, flpy.io, flpy.curves):
        strays = [
            name
            for name, value in vars(module).items()
            if not name.startswith("_")
            and name not in module.__all__
            and not inspect.ismodule(value)
            and str(getattr(value, "__module__", "")).startswith("flpy")
        ]
        assert not strays, f"{module.__name__} exposes {strays}"


def classes():
    return {name: cls for name, cls in interface.exports().items() if inspect.isclass(cls)} | interface.accessors()


def test_everything_public_has_a_docstring():
    things = {module.__name__: module for module in interface.modules()} | interface.exports() | commands()
    missing = [
        name for name, thing in things.items() if not re.search(r"\w", getattr(thing, "help", thing.__doc__) or "")
    ]
    for owner, cls in classes().items():
        for name, member in interface.members(cls).items():
            described = property | functools.cached_property | classmethod | staticmethod
            if (inspect.isfunction(member) or isinstance(member, described)) and not inspect.getdoc(getattr(cls, name)):
                missing.append(f"{owner}.{name}")
    assert not missing, "\n".join(missing)


@pytest.mark.parametrize("name", [name for name, cls in classes().items() if attrs.has(cls) and ".plot" not in name])
def test_a_class_describes_its_fields(name):
    cls = classes()[name]
    text = " ".join(base.__doc__ or "" for base in cls.__mro__[:-1])
    fields = [field.alias for field in attrs.fields(cls) if field.init or not field.name.startswith("_")]
    fields = [field for field in fields if not field.startswith("_")]  # storage, which is private even to build with
    assert not [field for field in fields if not re.search(rf"\b{field}\b", text)]


if __name__ == "__main__":
    pin(listing())
