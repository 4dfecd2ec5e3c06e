"""SAM's configuration, `model.cfg`, as the settings of a catch-at-age model."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NoReturn, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from flpy.assessment.groups import Groups, written
from flpy.assessment.model.design import NONE, Design
from flpy.assessment.model.parameters import KINDS
from flpy.assessment.settings import RECRUITMENTS, CatchAtAgeSettings
from flpy.core.arrays import Array, Positions
from flpy.core.errors import FileError, InvalidValueError, WrongTypeError, listing, within
from flpy.io.source import FilePath, existing_file, read_bytes

Entries: TypeAlias = Mapping[str, Sequence[Sequence[str]]]
"""Each entry of a configuration as its rows of words, with "NA" for a missing value."""

_F_CORRELATIONS = {0: "independent", 1: "equal", 2: "ar1", 4: "parallel"}
_CORRELATIONS = {"ID": "independent", "AR": "ar1", "US": "unstructured"}
_MEASURES = {0: "ssb", 1: "catch", 2: "fishable_biomass", 5: "biomass", 6: "numbers"}
_BY_FLEET = ("keyLogFsta", "keyLogFpar", "keyQpow", "keyVarF", "keyVarObs", "keyCorObs", "predVarObsLink")
_READ = (
    *_BY_FLEET,
    *("minAge", "maxAge", "maxAgePlusGroup", "corFlag", "keyVarLogN", "obsCorStruct", "stockRecruitmentModelCode"),
    *("noScaledYears", "keyScaledYears", "keyParScaledYA", "fbarRange", "keyBiomassTreat", "obsLikelihoodFlag"),
    *("fixVarToWeight", "constRecBreaks", "keyXtraSd"),
)
_APART = (
    " Unless a stock-recruit curve or a biomass index uses it, N and F are the same with it set to 0, and only the "
    "biomasses differ."
)
# Entries that flpy takes only while they are 0.
_OFF = {
    "fracMixF": ("heavy-tailed changes in F", ""),
    "fracMixN": ("heavy-tailed process errors", ""),
    "fracMixObs": ("heavy-tailed observation errors", ""),
    "stockWeightModel": ("stock weights as a process", _APART),
    "catchWeightModel": ("catch weights as a process", _APART),
    "matureModel": ("maturity as a process", _APART),
    "mortalityModel": ("natural mortality as a process", ""),
    "logNMeanAssumption": ("a mean or a mode in place of the median of N", ""),
    "initState": ("estimated means for the first year", ""),
}
_IDLE = ("keyStockWeight", "keyCatchWeight", "keyMatureMean", "keyMortality", "hockeyStickCurve")  # while those are 0


def read_sam_settings(path: FilePath, *, surveys: Iterable[str] | None = None) -> CatchAtAgeSettings:
    """Read SAM's `model.cfg` as settings for `fit_catch_at_age`. An option that flpy lacks is refused by name.

    The file knows the surveys only by their order. Weights and fixed parameters are not in it at all: SAM's users add
    them in their scripts, and here they are added to the settings.

    Args:
        path: The file.
        surveys: The surveys or their names, in the order of the file's keys. Without them, the settings apply to
            whichever surveys are fitted, in their order.
    """
    text = _text(path)
    if surveys is not None and (isinstance(surveys, str) or not np.iterable(surveys)):
        raise WrongTypeError("read_sam_settings: surveys must be the surveys or a list of names.", field="surveys")
    names = None if surveys is None else [str(getattr(one, "name", one)) for one in surveys]
    with within(str(path)):
        return settings_from(read_entries(text), names)


def _text(path: FilePath) -> str:
    return read_bytes(existing_file(path), 10_000_000).decode("utf-8-sig", errors="replace")


def configuration_beside(data: Path, start: Path = Path()) -> Path | None:
    """The `model.cfg` that belongs to a stock's folder or its `cn.dat`, if there is one. Both are seen from `start`."""
    folder = data.parent if data.name.casefold() == "cn.dat" else data
    paths = (folder / name for name in ("model.cfg", "conf/model.cfg", "data/model.cfg", "../conf/model.cfg"))
    return next((path for path in paths if (start / folder).is_dir() and (start / path).is_file()), None)


def fbar_ages_in(path: FilePath) -> tuple[int, int] | None:
    """The ages of mean F in a configuration, whatever else it asks for."""
    with within(str(path)):
        ages = _Configuration(read_entries(_text(path))).numbers("fbarRange")
    return (ages[0], ages[1]) if len(ages) == 2 else None


def read_entries(text: str) -> Entries:
    """The entries of a configuration file."""
    entries: dict[str, list[list[str]]] = {}
    rows: list[list[str]] | None = None
    gapped = []
    for number, line in enumerate(text.splitlines(), start=1):
        kept = line.partition("#")[0].replace('"', " ")
        words = kept.split()
        if words and words[0].startswith("$"):
            if words[0][1:] in entries:
                raise FileError(f"{words[0]} appears twice; keep one.")
            rows = entries[words[0][1:]] = [words[1:]] if words[1:] else []
        elif words and rows is not None:
            rows.append(words)
            if not all(cell.strip() for cell in kept.rstrip().split("\t")):
                gapped.append((number, words, rows))
    for number, words, others in gapped:  # in a row that is as long as the others, the tabs are only spacing
        if len(words) < max(map(len, others)):
            raise FileError(f"line {number} has an empty cell. Write -1 for a key that is not used.")
    if not entries:
        raise FileError(
            "no line starts with $, so this is not a configuration of SAM's R package. If it is from the older ADMB "
            "program, write the settings with flpy.CatchAtAgeSettings."
        )
    return entries


def _lacks(name: str, what: str, more: str = "") -> NoReturn:
    raise InvalidValueError(f"${name} asks for {what}, which flpy's model does not have.{more}", field=name)


class _Configuration:
    """The entries as numbers. A key that is missing is -1."""

    def __init__(self, entries: Entries) -> None:
        self.entries = entries
        for name in ("minAge", "maxAge"):
            if len(self.numbers(name)) != 1 or self.numbers(name)[0] < 0:
                raise FileError(f"${name} must be one age; the keys cannot be read without it.")
        self.ages = range(self.numbers("minAge")[0], self.numbers("maxAge")[0] + 1)
        if not self.ages:
            raise FileError("$maxAge is below $minAge.")
        counts = {name: len(entries[name]) for name in _BY_FLEET if entries.get(name)}
        self.n_fleets = max(counts.values(), default=0)
        if len(set(counts.values())) > 1:
            found = ", ".join(f"${name} has {count}" for name, count in counts.items())
            raise FileError(f"the keys need one row for each fleet, but {found}.")

    def words(self, name: str) -> list[str]:
        return [word for row in self.entries.get(name, ()) for word in row]

    def _real(self, name: str, word: str) -> float:
        try:
            return -1.0 if word == "NA" else float({"TRUE": "1", "FALSE": "0"}.get(word, word))
        except ValueError:
            raise FileError(f"${name} holds {word!r}, where a number is needed.") from None

    def reals(self, name: str) -> list[float]:
        return [self._real(name, word) for word in self.words(name) if word != "NA"]

    def numbers(self, name: str, words: Sequence[str] | None = None) -> list[int]:
        values = [self._real(name, word) for word in (self.words(name) if words is None else words)]
        if not all(value.is_integer() and abs(value) < 2**31 for value in values):
            raise FileError(f"${name} must hold whole numbers.")
        return [int(value) for value in values]

    def table(self, name: str, columns: int | None = None) -> Positions | None:
        """Keys with a column for each age, or None if the entry is absent."""
        columns, rows = len(self.ages) if columns is None else columns, self.entries.get(name)
        if not rows:
            return None
        if any(len(row) < columns for row in rows):
            raise FileError(
                f"${name} has a row with fewer than the {columns} keys that ages {written(self.ages)} need."
            )
        return np.array([self.numbers(name, row[:columns]) for row in rows]).clip(-1)

    def of_fleets(self, name: str, values: Sequence[object]) -> None:
        if len(values) > 1 and self.n_fleets and len(values) != self.n_fleets:
            raise FileError(f"${name} has {len(values)} values, and the keys have {self.n_fleets} fleets.")


def _refuse_the_rest(conf: _Configuration) -> None:
    for name, (what, more) in _OFF.items():
        if any(conf.reals(name)):
            _lacks(name, what, more)
    if conf.words("keyVarLogP"):
        _lacks("keyVarLogP", "larval indices by component")
    for name in conf.entries:
        if name not in (*_READ, *_OFF) and not name.startswith(_IDLE) and conf.words(name):
            raise InvalidValueError(f"${name} is not an option that flpy knows, and it is not empty.", field=name)
    flags, states = conf.numbers("corFlag"), conf.table("keyLogFsta")
    if len(flags) > 1 or (states is not None and (states[1:] >= 0).any()):
        _lacks("corFlag" if len(flags) > 1 else "keyLogFsta", "several catch fleets")
    if flags and flags[0] not in _F_CORRELATIONS:
        _lacks("corFlag", "separable F (3)" if flags[0] == 3 else f"option {flags[0]}")
    if (codes := conf.numbers("stockRecruitmentModelCode")) and codes not in ([0], [1], [2], [3]):
        _lacks("stockRecruitmentModelCode", f"recruitment model {listing(codes)}", " It has 0 to 3.")
    if other := set(conf.numbers("keyBiomassTreat")) - {-1, *_MEASURES}:
        _lacks("keyBiomassTreat", f"index {min(other)} (3, 4 and 10 are total catch, landings and mean F)")
    if other_words := set(conf.words("obsLikelihoodFlag")) - {"LN"}:
        _lacks("obsLikelihoodFlag", f"{listing(other_words)} (logistic-normal age compositions)")
    if other_words := set(conf.words("obsCorStruct")) - {*_CORRELATIONS, "NA"}:
        _lacks("obsCorStruct", listing(other_words))


def _groups(keys: Positions, ages: Sequence[int], shared: Iterable[int] = ()) -> Groups:
    """The groups of one row of keys, youngest first. Those that other fleets share are named."""
    return tuple(
        written([age for age, other in zip(ages, keys, strict=False) if other == key])
        + (f" as shared {key + 1}" if key in shared else "")
        for key in dict.fromkeys(keys[keys >= 0].tolist())
    )


def _yearly_groups(cells: Iterable[tuple[int, int, int]], ages: range, shared: Iterable[int] = ()) -> Groups | None:
    """The groups of cells that are given as (key, year, age)."""
    found: dict[int, dict[int, list[int]]] = {}
    for key, year, age in sorted(set(cells)):
        found.setdefault(key, {}).setdefault(year, []).append(age)
    texts = []
    for key, by_year in found.items():
        parts: dict[str, list[int]] = {}
        for year, members in by_year.items():
            parts.setdefault("" if members == list(ages) else f" at {written(members)}", []).append(year)
        text = "; ".join(written(years) + at for at, years in parts.items())
        texts.append(text + (f" as shared {key + 1}" if key in shared else ""))
    return tuple(texts) or None


def _shared(rows: Iterable[Iterable[int]]) -> set[int]:
    """The keys that occur in more than one row."""
    keys = [key for row in rows for key in set(row) if key >= 0]
    return {key for key in keys if keys.count(key) > 1}


def _scaled_cells(conf: _Configuration) -> list[tuple[int, int, int]]:
    count = (conf.numbers("noScaledYears") or [0])[0]
    years, keys = conf.numbers("keyScaledYears")[:count], conf.table("keyParScaledYA") if count > 0 else None
    if count > 0 and (keys is None or min(len(years), len(keys)) < count):
        raise FileError(f"$noScaledYears is {count}, but $keyScaledYears or $keyParScaledYA has fewer.")
    rows = zip(years, [] if keys is None else keys.tolist(), strict=False)
    return [(key, year, age) for year, row in rows for age, key in zip(conf.ages, row, strict=True) if key >= 0]


def _extra_cells(conf: _Configuration) -> list[list[tuple[int, int, int]]]:
    """For each fleet, the (key, year, age) of its extra sds."""
    table = conf.table("keyXtraSd", 4)
    rows = [] if table is None else table.tolist()
    if any(not 1 <= row[0] <= conf.n_fleets for row in rows):
        raise FileError(f"$keyXtraSd names a fleet that is not among 1 to {conf.n_fleets}.")
    return [
        [(key, year, age) for fleet, year, age, key in rows if fleet == number + 1 and min(key, age) >= 0]
        for number in range(conf.n_fleets)
    ]


def _fleets(conf: _Configuration, fished: list[int]) -> list[dict[str, object]]:
    ages, extras = conf.ages, _extra_cells(conf)
    structures, treats = conf.words("obsCorStruct"), conf.numbers("keyBiomassTreat")
    plus, known = conf.numbers("maxAgePlusGroup"), conf.numbers("fixVarToWeight")
    for name, values in (
        ("obsCorStruct", structures),
        ("keyBiomassTreat", treats),
        ("maxAgePlusGroup", plus),
        ("fixVarToWeight", known),
    ):
        conf.of_fleets(name, values)
    if conf.n_fleets > 1 and len(structures) == 1 and structures != ["ID"]:
        raise FileError(f"$obsCorStruct has one value, and the keys have {conf.n_fleets} fleets.")
    names = {"catchability": "keyLogFpar", "power": "keyQpow", "sd": "keyVarObs", "variance_link": "predVarObsLink"}
    tables = {field: table for field, name in names.items() if (table := conf.table(name)) is not None}
    for field in tables.keys() & {"catchability", "power"}:
        tables[field][0] = -1  # the catch has neither
    steps = conf.table("keyCorObs", len(ages) - 1) if "AR" in structures else None
    stepped = [] if steps is None else [row for row, word in zip(steps, structures, strict=False) if word == "AR"]

    fleets = []
    for number in range(conf.n_fleets):
        fleet: dict[str, object] = {
            field: _groups(table[number], ages, _shared(table)) or None for field, table in tables.items()
        }
        own = [
            age
            for age in (ages if number else fished)
            if "sd" not in tables or tables["sd"][number, age - ages.start] >= 0
        ]
        fleet["for_ages"] = (written(own),) if own else ()
        keyed = own
        if number and "catchability" in tables:
            keys = tables["catchability"][number]
            keyed = [age for age in own if keys[age - ages.start] >= 0]
            if absolute := [age for age in own if age not in keyed]:
                fleet["catchability"] = (
                    *_groups(keys, ages, _shared(tables["catchability"])),
                    f"{written(absolute)} as absolute",
                )
        word = structures[number] if number < len(structures) else "ID"
        fleet["correlation"] = _CORRELATIONS.get(word, "independent")
        if word == "AR":
            if lacking := [age for age in keyed[:-1] if steps is None or steps[number, age - ages.start] < 0]:
                raise InvalidValueError(
                    f'fleet {number + 1} is "AR", but $keyCorObs has no key for its step from age {lacking[0]}.',
                    field="keyCorObs",
                )
            fleet["correlation_groups"] = None if steps is None else _groups(steps[number], ages, _shared(stepped))
        fleet["extra_sd"] = _yearly_groups(extras[number], ages, _shared([[cell[0] for cell in x] for x in extras]))
        if known and known[min(number, len(known) - 1)] == 1:
            fleet["weights_are"] = "variances"
        if number:
            fleet["measures"] = _MEASURES.get(treats[number]) if len(treats) > 1 else None
            fleet["plus_group"] = plus[number] == 1 if len(plus) > 1 else None
            if fleet["measures"] in ("catch", "biomass", "numbers") and own == [ages.start]:
                fleet["power"] = None  # SAM does not use it
        fleets.append(fleet)
    return fleets


def settings_from(entries: Entries, surveys: Sequence[str] | None) -> CatchAtAgeSettings:
    """The settings that a configuration stands for, with the surveys by name if their names are known."""
    conf = _Configuration(entries)
    _refuse_the_rest(conf)
    ages, fished = conf.ages, list(conf.ages)
    options: dict[str, object] = {"for_ages": (ages[0], ages[-1])}
    correlation = options["f_correlation"] = _F_CORRELATIONS[(conf.numbers("corFlag") or [2])[0]]
    if (states := conf.table("keyLogFsta")) is not None:
        order = list(dict.fromkeys(states[0][states[0] >= 0].tolist()))
        if correlation == "ar1" and (np.diff(order) != 1).any() and (np.diff(order) != -1).any():
            _lacks("keyLogFsta", "F states that are not numbered in the order of their ages")
        fished = [age for age, key in zip(ages, states[0], strict=True) if key >= 0]
        unfished = [age for age in ages if age not in fished]
        options |= {"f_groups": _groups(states[0], ages), "unfished_ages": (written(unfished),) if unfished else ()}
    if (keys := conf.table("keyVarF")) is not None:
        row = np.where(np.isin(ages, fished), keys[0], -1)
        youngest = np.unique(states[0], return_index=True)[1].tolist() if states is not None else []
        if any(row[i] < 0 and ages[i] in fished for i in youngest):
            raise FileError("$keyVarF has no key at an age that is fished.")
        options["f_sd"] = _groups(row, ages)
    if (keys := conf.table("keyVarLogN")) is not None:
        if (keys[0] < 0).any():
            raise FileError("$keyVarLogN needs a key at every age.")
        options["process_sd"] = _groups(keys[0], ages)
    options["recruitment"] = RECRUITMENTS[(conf.numbers("stockRecruitmentModelCode") or [0])[0]]
    if options["recruitment"] == "constant":
        options["recruitment_breaks"] = [int(np.floor(year)) for year in conf.reals("constRecBreaks")]
    if plus := conf.numbers("maxAgePlusGroup"):
        options["plus_group"] = plus[0] == 1
    options |= {
        "catch_scaling": _yearly_groups(_scaled_cells(conf), ages),
        "fbar_ages": conf.numbers("fbarRange") or None,
    }

    catch, *others = _fleets(conf, fished) or [{}]
    if surveys is not None and conf.n_fleets and len(surveys) != len(others):
        raise InvalidValueError(
            f"its keys are for {len(others)} surveys, but there are {len(surveys)}: {listing(surveys)}."
            + " A further row may be for tags, which flpy's model does not have." * (len(others) > len(surveys)),
            field="surveys",
        )
    names = range(1, len(others) + 1) if surveys is None else surveys
    return CatchAtAgeSettings(**options, catch=catch, surveys=dict(zip(names, others, strict=False)))  # type: ignore[arg-type]


def sam_positions(entries: Entries, design: Design) -> list[tuple[str, int]]:
    """For each of a design's parameters, SAM's name for its vector and its position there."""
    conf, found = _Configuration(entries), np.full(len(design.labels) + 1, -1)
    n_ages, first = len(conf.ages), conf.ages.start
    pairs = {
        "keyLogFpar": design.catchability,
        "keyQpow": design.power,
        "keyVarObs": design.sd,
        "predVarObsLink": design.link,
    }
    for name, ours in pairs.items():
        if (theirs := conf.table(name)) is not None:
            found[ours] = theirs
    if (theirs := conf.table("keyVarLogN")) is not None:
        found[design.state_sd[:n_ages]] = theirs[0]
    if (theirs := conf.table("keyVarF")) is not None:
        youngest = [design.f_state.tolist().index(state) for state in range(design.f_state.max() + 1)]
        found[design.state_sd[n_ages:]] = theirs[0, youngest]
    for number, given in enumerate(design.series_settings):
        if given.correlation == "ar1" and (theirs := conf.table("keyCorObs", n_ages - 1)) is not None:
            steps = np.flatnonzero(design.places[number] >= 0)[:-1]
            found[design.correlation[number, : len(steps)]] = theirs[number, steps]
    for entries_of, cells in ((design.scales, [_scaled_cells(conf)]), (design.extras, _extra_cells(conf))):
        for key, number, group in entries_of:
            found[key] = next(
                j for j, year, age in cells[number] if design.cells(group, range(year, year + 1))[0, age - first]
            )
    names = [KINDS[kind].in_sam for kind in design.kinds]
    # The rest are in the same order in both.
    return [
        (name, int(found[key]) if found[key] != NONE else names[:key].count(name)) for key, name in enumerate(names)
    ]


def theta_from(entries: Entries, design: Design, parameters: Mapping[str, ArrayLike]) -> Array:
    """A design's theta from SAM's parameters by name, the fixed ones included."""
    return np.array([np.ravel(parameters[name])[at] for name, at in sam_positions(entries, design)] + [0.0], float)
