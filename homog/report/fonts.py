"""Fonts for a user's own words, which may be in any script."""

import logging
from collections.abc import Iterable
from contextlib import suppress

from matplotlib import font_manager, rcParams


def families_for(texts: Iterable[str]) -> list[str]:
    """Return matplotlib's font, then installed ones for the characters that it lacks."""
    families = list(rcParams["font.family"])
    wanted = {letter for text in texts for letter in text if not letter.isspace()}
    missing = wanted - _among(font_manager.findfont(font_manager.FontProperties()), wanted)
    for path in _installed() if missing else ():
        if found := _among(path, missing):
            font_manager.fontManager.addfont(path)
            families.append(font_manager.get_font(path).family_name)
            if not (missing := missing - found):
                break
    if missing:
        logging.getLogger("homog").warning(
            "overview.png shows boxes for %s: no installed font has these characters. Install "
            "one, such as Noto Sans, and run `homog report`; report.html uses the browser's fonts",
            " ".join(sorted(missing)[:12]),
        )
    return families


def _installed() -> list[str]:
    """Return the fonts' files.

    Matplotlib's own list lacks those that were installed after it was made.
    """
    paths = {font.fname for font in font_manager.fontManager.ttflist}
    paths.update(font_manager.findSystemFonts())
    # "Last Resort" has a box for every character. Plain styles have the shortest names.
    return sorted((path for path in paths if "LastResort" not in path), key=lambda p: (len(p), p))


def _among(path: str, letters: set[str]) -> set[str]:
    with suppress(OSError, RuntimeError):  # not a font that FreeType can scale
        font = font_manager.get_font(path)
        return {letter for letter in letters if font.scalable and font.get_char_index(ord(letter))}
    return set()
