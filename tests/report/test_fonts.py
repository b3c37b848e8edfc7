"""A user's words are drawn in a font that has them, or the run says that there is none."""

import warnings

from matplotlib import style
from matplotlib.figure import Figure

from homog.report.fonts import families_for

SCRIPT_A = "\N{MATHEMATICAL SCRIPT CAPITAL A}"  # not in DejaVu Sans; matplotlib's STIX has it
UNASSIGNED = "\U000e0fff"


def test_another_font_is_found(tmp_path, caplog):
    families = families_for([f"Sand {SCRIPT_A}"])
    assert len(families) == 2
    with style.context({"font.family": families}), warnings.catch_warnings():
        warnings.simplefilter("error")  # as matplotlib warns of a missing glyph
        figure = Figure()
        figure.suptitle(SCRIPT_A)
        figure.savefig(tmp_path / "title.png")
    assert not caplog.text


def test_a_character_that_no_font_has_is_named(caplog):
    assert len(families_for(["Sand", UNASSIGNED])) == 1
    assert f"boxes for {UNASSIGNED}: no installed font" in caplog.text
