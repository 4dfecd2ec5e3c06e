import numpy as np
import pandas as pd
import pytest

from flpy import Community, FlpyError, FlpyWarning
from flpy.curves.recruitment import Constant
from flpy.io import from_mizer

SPECIES = pd.DataFrame(
    {
        "species": ["Small fry", "Large"],
        "w_inf": [64.0, 8000.0],
        "w_mat": [8.0, 1000.0],
        "k_vb": [0.7, 0.2],
        "a": 0.008,
        "b": 3.0,
        "beta": 100,
        "sigma": np.log(10),
        "R_max": 1e10,
        "k": 0.0,
    }
)


def convert(*tables, **options):
    with pytest.warns(FlpyWarning, match="not carried over") as notes:
        community, fleet = from_mizer(*tables, **options)
    (note,) = notes
    return community, fleet, str(note.message)


def test_weights_become_lengths_and_the_note_says_what_is_left():
    community, fleet, note = convert(SPECIES)
    np.testing.assert_allclose([(s.linf, s.l50, s.k) for s in community], [(20, 10, 0.7), (100, 50, 0.2)])
    assert (community.prey_ratio, community.prey_ratio_variance) == pytest.approx((-2, 1))
    assert fleet.gears[0].selectivity["Large"].minimum == pytest.approx(50)
    assert "cannot use the columns 'R_max', 'k'." in note
    assert "only a guess" in note
    assert "knife_edge_size = w_mat" in note
    assert (community.project(years=5).ssb()[-1] > 0).all()


def test_other_ways_to_give_size_and_growth():
    table = pd.DataFrame({"Species": ["Cod"], "L_MAX": [100], "age_mat": [4], "l_mat": [50], "l_mat25": [45]})
    community, _, note = convert(table, recruitment={"cod": Constant(recruits=5)})
    cod = community["Cod"]
    assert cod.linf * -np.expm1(-4 * cod.k) == pytest.approx(50)
    assert 1 / (1 + np.exp(5 * cod.maturity_slope)) == pytest.approx(0.25)
    assert cod.recruitment == Constant(recruits=5)
    assert "a = 0.01; b = 3" in note
    assert "guess" not in note


def test_each_gear_has_the_f_that_mizer_gives_it():
    gears = pd.DataFrame(
        [
            {"gear": "One", "sel_func": "sigmoid_length", "l25": 25, "l50": 30},
            {
                "gear": "Two",
                "sel_func": "double_sigmoid_length",
                "l25": 25,
                "l50": 30,
                "l50_right": 40,
                "l25_right": 50,
            },
            {"gear": "Weight", "sel_func": "sigmoid_weight", "sigmoidal_weight": 216, "sigmoidal_sigma": 2},
        ]
    ).assign(species="large", catchability=0.4)
    community, fleet, _ = convert(SPECIES, gears)
    f = community.catchability(fleet).sel(species="Large")[:, :-1]
    length = f["length"].values
    rising = 1 / (1 + 3 ** ((30 - length) / 5))
    expected = [rising, rising / (1 + 3 ** ((length - 40) / 10)), 1 / (1 + (length / 30) ** -6)]
    np.testing.assert_allclose(f, 0.4 * np.array(expected), rtol=1e-6)


@pytest.mark.parametrize(
    "text", [',Large,Small.fry\nLarge,0.1,0.9\n"Small fry",0,0.2\n', "LARGE;Small fry\r\n0,1;0,9\r\n0;0,2\r\n"]
)
def test_files_and_an_interaction_matrix_in_another_order(tmp_path, text):
    SPECIES.to_csv(tmp_path / "species.csv", encoding="utf-16")
    (tmp_path / "inter.csv").write_text(text)
    community, _, _ = convert(tmp_path / "species.csv", interaction=tmp_path / "inter.csv")
    assert community.diet.values.tolist() == [[0.2, 0], [0.9, 0.1]]


@pytest.mark.parametrize(
    ("species", "message"),
    [
        (SPECIES.drop(columns="k_vb"), "neither k_vb nor age_mat"),
        (SPECIES.drop(columns="w_inf"), "has no size"),
        (SPECIES.drop(columns="species"), "needs a column 'species'"),
        (SPECIES.assign(w_mat=9000), "must rise in turn"),
        (SPECIES.assign(sel_func="my_own"), "unknown sel_func 'my_own'"),
        (SPECIES.assign(sel_func="sigmoid_length", l50=20), "l25 is needed"),
        (SPECIES.assign(sel_func="sigmoid_length", l50=20, l25=22), "l25 must be below l50"),
    ],
)
def test_a_table_that_cannot_be_converted(species, message):
    with pytest.raises(FlpyError, match=message):
        from_mizer(species)


def test_a_community_does_not_take_weights_for_lengths():
    with pytest.raises(FlpyError, match=r"'w_inf' is one of mizer's weights.*from_mizer"):
        Community.from_frame(SPECIES)
