import pytest

import homog
from homog.physics.textures import TEXTURES

PLAIN = {"grid": {"shape": (2, 2), "size": (1, 1)}, "time": {"end": 1, "step": 1}}
CM_AND_HOURS = {"length": "cm", "time": "h"}


def numbers(part, soil):
    fields = soil.theta_r, soil.theta_s, soil.alpha, soil.n, part.permeability
    return pytest.approx([field.value for field in fields], rel=1e-3)


def test_conductivities_are_those_published_in_centimetres_an_hour():
    published = [29.70, 14.59, 4.42, 1.04, 0.25, 0.45, 1.31, 0.26, 0.07, 0.12, 0.02, 0.20]
    cases = [homog.Case(**PLAIN, units=CM_AND_HOURS, storage={"texture": t}) for t in TEXTURES]
    assert [round(case.medium.permeability.value, 2) for case in cases] == published


def test_a_case_with_units_by_region_and_with_keys_of_its_own(tmp_path):
    (tmp_path / "case.toml").write_text("""
        grid = { shape = [2, 2], size = ["1 ft", "1 ft"] }
        time = { end = "1 day", step = "1 h" }
        storage = { texture = "Sandy_Loam" }
        [[medium.regions]]
        where = "y < 0.5 ft"
        storage = { texture = "clay" }
        [[medium.regions]]
        where = "x < 0.5 ft"
        permeability = "1e-6 m/s"
        storage = { texture = "sand", alpha = "0.1 /cm" }
    """)
    case = homog.load_case(tmp_path / "case.toml")
    clay, sand = case.medium.regions
    assert numbers(case.medium, case.storage) == [0.065, 0.41, 7.5, 1.89, 1.228e-5]
    assert numbers(clay, clay.storage) == [0.068, 0.38, 0.8, 1.09, 5.556e-7]
    assert numbers(sand, sand.storage) == [0.045, 0.43, 10, 2.68, 1e-6]
    assert case.units.summary()["length"] == {"name": "ft", "size": pytest.approx(0.3048)}


def test_a_copy_with_another_texture_keeps_nothing_of_the_first():
    case = homog.Case(**PLAIN, units=CM_AND_HOURS, storage=homog.Storage(texture="loam"))
    other = case.model_copy(update={"storage": case.storage.model_copy(update={"texture": "silt"})})
    assert numbers(other.medium, other.storage) == [0.034, 0.46, 0.016, 1.37, 0.25]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"units": None}, "storage.texture: needs the case's units"),
        (
            {"units": {"length": "day", "time": "day"}},
            "units.length: 'day' is not a unit of length",
        ),
        ({"storage": {"texture": "laom"}}, "did you mean 'loam'"),
        ({"storage": {"texture": "loam", "law": "gardner"}}, "van_genuchten law, not gardner"),
        ({"storage": {}}, "medium.permeability: this is required"),
        ({"gravity": {"direction": (0, -1), "weight": 9810}}, "needs heads"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(homog.InputError, match=message):
        homog.Case(**{**PLAIN, "units": CM_AND_HOURS, "storage": {"texture": "loam"}, **keys})
