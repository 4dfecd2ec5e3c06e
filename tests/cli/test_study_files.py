import codecs
import re
import shutil
from pathlib import Path

import pytest

import flpy
from flpy.cli import schema

STORED = Path(__file__).parent / "format-1"
MISTAKES = [
    ("community", "n_classes = 32", "n_clases = 32", "[community]: unknown key 'n_clases'. Did you mean 'n_classes'?"),
    ("community", "n_classes = 32", 'n_classes = "32"', 'community.n_classes: "32" will not do; give a whole number'),
    ("community", "n_classes = 32", "n_classes = 0", "community.n_classes: Community: n_classes is 0"),
    ("community", "n_classes = 32", "seed = 3", "seed belongs at the top"),
    ("community", "[projection]", "[projektion]", "Did you mean 'projection'?"),
    ("community", 'kind = "community"', 'kind = "comunity"', "Did you mean 'community'?"),
    ("community", "format = 1", "format = 2\nnovelty = 1", "has format 2, and flpy reads up to 1"),
    ("community", "format = 1", "", "add a line such as: format = 1"),
    ("community", 'diet = "diet.csv"', 'diet = "diets.csv"', "community.diet: study/diets.csv: there is no such file"),
    ("community", 'diet = "diet.csv"', 'diet = "tables\\new.csv"', "write paths with /"),
    ("community", 'diet = "diet.csv"', 'diet = "C:\\data\\x.csv"', "Write paths with /"),
    ("community", 'diet = "diet.csv"', 'diet = { file = "diet.csv", shet = "A" }', "Did you mean 'sheet'?"),
    ("community", 'diet = "diet.csv"', 'diet = "gears.csv"', "community.diet (gears.csv)"),
    ("community", 'diet = "diet.csv"', "diet = diet.csv", "Put text in quotes"),
    ("community", 'diet = "diet.csv"', "diet = \u201cdiet.csv\u201d", "straight quotes"),
    ("community", 'step = "auto"', "step = 0,1", "decimal point"),
    ("community", 'step = "auto"', "step = 0.1\nstep = 0.1", "given twice"),
    ("community", 'effort = "effort.csv"', "effort = { Oter = 1 }", "Did you mean 'Otter'?"),
    ("community", "# years = 30", "years = 31", "effort covers years 2001 to 2030"),
    ("factorial", "levels = [0, 0.5, 1, 1.5, 2]", "levels = [0,5, 1]", "seems to have decimal commas"),
    ("factorial", "levels = [0, 0.5, 1, 1.5, 2]", "levels = [-1, 1]", "factorial.levels: factorial: levels is -1"),
    ("factorial", "average_years = 1", "average_years = 99", "factorial.average_years"),
    ("community_fit", 'ssb = "ssb.csv"', 'ssb = "effort.csv"', "history.ssb (effort.csv)"),
    ("community_fit", "# fixed = [", 'fixed = ["m", ', "history.fixed: fit_community, fixed: unknown name 'm'"),
    ("community_fit", "levels = [0.5, 1, 1.5]", "levels = { Trawl = 1 }", "nothing is given for gear 'Pelagic'"),
    ("community_fit", "# [nash]", "[nash]\nspin_up = 5\n", "nash.spin_up: each member goes on from its own last year"),
    ("community_fit", "# [nash]", "[nash]\nbounds = { Codd = [0, 1] }\n", "Did you mean 'Cod'?"),
    ("calibration", "tolerance = 0.01", "ssb = { Cod = 1 }", "calibration.ssb: the table observed has ssb too"),
    ("ensemble", "members = 1000", "", "add a line such as: members = 200"),
    ("ensemble", 'prey = "Sprat"', 'prey = "Spratt"', "Did you mean 'Sprat'?"),
    ("nash", "bounds = [0, 2]", "bounds = { Codd = [0, 1] }", "Did you mean 'Cod'?"),
    ("nash", "bounds = [0, 2]", "bounds = { Poor cod = [0, 1] }", "name with spaces or accents in quotes"),
    ("production", 'method = "lognormal"', 'method = "statespace"', "fit.method: Fit: unknown method"),
    ("production", "# priors = { r = [0.3, 0.5] }", "priors = { rr = [0.3, 0.5] }", "Did you mean 'r'?"),
    ("production", "# retrospective = 5", "retrospective = 28", "diagnostics.retrospective: the data are too short"),
    ("production", '# profiles = ["r", "msy"]', 'profiles = ["mssy"]', "Did you mean 'msy'?"),
    ("production", '# profiles = ["r", "msy"]', 'profiles = ["shape"]', "diagnostics.profiles"),
    ("skill", 'indicators = ["index", ', 'indicators = ["indx", ', "Did you mean 'index'?"),
    ("skill", "period = [11, 30]", "period = [11, 31]", "unknown year 31"),
    ("skill", 'f = { file = "fishing.csv", column = "rising" }', 'f = "fishing.csv"', 'scenarios."Rising F".f'),
    ("mse", 'name = "rb"', 'name = "rbb"', "[procedures.\"ICES rb\"]: procedures: unknown name 'rbb'"),
    ("mse", "target = 0.9", "targt = 0.9", "Did you mean 'target'?"),
    ("mse", "target = 0.9", "target = { Cod = 0.9 }", 'procedures."Hockey stick": evaluate'),
    ("mse", "recruitment_sd = 0.3", "process_sd = 0.3", "[operating_model]: unknown key 'process_sd'"),
    ("mse", "[mse]", "[production]\n[mse]", "this study has [life_history], [production]"),
    ("mse", "[mse]", "[scenarios.a]\nlife_history.steepness = 7\n[mse]", "scenarios.a.life_history.steepness"),
]


@pytest.mark.parametrize(("kind", "old", "new", "expected"), MISTAKES)
def test_check_gives_one_message_with_the_file_and_key(flpy_command, starter, kind, old, new, expected):
    study = starter(kind, (old, new))
    outcome = flpy_command("check", study, status=1)
    assert outcome.err.startswith(f"Error: {study}")
    assert expected in outcome.err.replace("study\\diets", "study/diets")
    assert not outcome.out


def test_a_mistake_stops_a_run_before_anything_is_written(flpy_command, starter):
    flpy_command("run", starter("factorial", ("years = 50", "years = 0")), "-o", "out", status=1)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("table", "old", "new", "expected"),
    [
        ("species", "16.55", "sixteen", r"community\.species: .*species\.csv.*row 2"),
        ("species", "16.55", "-16.55", r"community\.species \(species\.csv\): .*Sprat.*linf"),
        ("gears", "Sprat", "Spratt", r"community\.gears \(gears\.csv\): .*Did you mean 'Sprat'"),
        ("diet", "\nSprat", "\nSpratt", r"community\.diet \(diet\.csv\): .*Did you mean 'Sprat'"),
        ("effort", "Otter", "Oter", r"projection\.effort \(effort\.csv\): .*Did you mean 'Otter'"),
    ],
)
def test_a_bad_table_is_named(flpy_command, starter, table, old, new, expected):
    study = starter("community")
    file = study.with_name(f"{table}.csv")
    file.write_text(file.read_text().replace(old, new))
    assert re.search(expected, flpy_command("check", study, status=1).err)


def test_an_ambiguous_table_says_how_to_give_the_option(flpy_command, starter):
    study = starter("production")
    study.with_name("catch.csv").write_text(
        "year\tcatch\tindex\n" + "".join(f"{y}\t1,234\t{50 - y - y % 3}\n" for y in range(1, 21))
    )
    assert 'data = { file = "catch.csv", decimal = ... }' in flpy_command("check", study, status=1).err
    assert "--decimal" in flpy_command("fit", study.with_name("catch.csv"), status=1).err
    study.write_text(
        study.read_text().replace('\ndata = "catch.csv"', '\ndata = { file = "catch.csv", decimal = "," }')
    )
    flpy_command("check", study)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode("cp1252"),
    ],
)
def test_a_study_is_read_however_an_editor_saved_it(flpy_command, starter, saved):
    study = starter("production", ('data = "catch.csv"', "data = 'données\\catch.csv'"))
    (study.parent / "données").mkdir()
    study.with_name("catch.csv").rename(study.parent / "données" / "catch.csv")
    study.write_bytes(saved(study.read_text(encoding="utf-8")))
    assert "ready to run" in flpy_command("check", study.parent).out


def test_other_files_are_not_taken_for_a_study(flpy_command, starter):
    study = starter("production")
    assert "flpy fit" in flpy_command("run", study.with_name("catch.csv"), status=1).err
    study.with_name("russian.toml").write_bytes("format = 1\n# \u0442\u0440\u0435\u0441\u043a\u0430".encode("cp1251"))
    assert "line 2: this cannot be read" in flpy_command("check", study.with_name("russian.toml"), status=1).err
    assert "Did you mean 'study.toml'" in flpy_command("check", study.with_name("stuy.toml"), status=1).err


@pytest.mark.parametrize("study", sorted(STORED.glob("*.toml")), ids=lambda path: path.stem)
def test_stored_studies_of_format_1_still_run(flpy_command, no_figures, study):
    flpy_command("run", study, "-o", "out")
    assert list(Path("out/saved").glob("*.nc"))


@pytest.mark.filterwarnings("ignore:nash_equilibrium")
@pytest.mark.parametrize("kind", ["community-fit", "ensemble"])
def test_a_study_searches_each_member_from_its_last_year(flpy_command, no_figures, kind):
    shutil.copytree(STORED, "study")
    path = Path("study", f"{kind}.toml")
    path.write_text(path.read_text() + '\n[nash]\nby = "gear"\nyears = 2\n')
    flpy_command("run", path, "-o", "out")
    saved = {file.stem: flpy.load(file) for file in Path("out/saved").glob("*.nc")}
    members, fleet = saved.get("draws") or saved["ensemble"], saved["factorial"].fleet
    assert saved["nash"] == flpy.nash_equilibrium(members, fleet, by="gear", years=2, start=saved.get("history"))


def test_every_key_is_documented():
    manual = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text(encoding="utf-8")
    schemas = [value for name, value in vars(schema).items() if isinstance(value, dict) and name.isupper()]
    schemas += [*schema.KINDS.values(), *(keys for _, keys in schema.POPULATIONS.values())]
    assert not {key for keys in schemas for key in keys if not re.search(rf"`\[?{key}\b", manual)}
