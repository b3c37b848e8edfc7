"""Seeded decks with faults, pinch-outs, multipliers and edits, for comparing with OPM Flow."""

import re

import numpy as np
from opm_flow import water_deck


def array(name, values):
    words = [f"{value:.12g}" for value in np.ravel(values, order="F")]
    lines = (" ".join(words[first : first + 6]) for first in range(0, len(words), 6))
    return "\n".join([name, *lines, "/\n"])


def corner_points(pillars, depths):
    """From (ni + 1, nj + 1, 2, 3) and (ni, nj, nk, 2, 2, 2)."""
    coord = array("COORD", pillars.transpose(3, 2, 0, 1))
    return coord + array("ZCORN", depths.transpose(3, 0, 4, 1, 5, 2))


def records(name, lines):
    return "\n".join([name, *(f" {line} /" for line in lines), "/\n"])


def at_corners(nodes):
    return np.lib.stride_tricks.sliding_window_view(nodes, (2, 2), axis=(0, 1))


class RandomDeck:
    """With `recent`, it also uses what Flow 2022.10 passes over, and Flow 2026.04 applies."""

    def __init__(self, seed, recent=False):
        self.random, self.recent = np.random.default_rng(seed), recent
        self.shape = tuple(self.random.integers([4, 4, 5], [9, 9, 10]).tolist())
        self.bridging = self.pick("TOPBOT TOP", "TOPBOT ALL", *["ALL ALL"] * recent)
        # In series, Flow 2026.04 gives 0 or stops at a cell of no thickness.
        self.thinnest = 0.2 if self.bridging == "ALL ALL" else 0

    def text(self):
        system = self.pick("METRIC", "METRIC", "FIELD", "LAB")
        unit = self.pick("FEET", "METRES") if system != "LAB" and self.maybe(0.25) else None
        # The size of the grid's unit of volume, in the deck's unit of pore volume.
        self.volume = {"FEET": 0.0283, "METRES": 1}[
            unit or ("FEET" if system == "FIELD" else "METRES")
        ]
        self.volume /= 0.159 if system == "FIELD" else 1
        grid = self.blocks() if self.maybe(0.12) else self.corners()
        grid += self.rock() + self.by_region() + self.multipliers() + self.pinch() + self.listed()
        grid += f"GRIDUNIT\n {unit} /\n" * bool(unit)
        runspec = f"{system}\nGRIDOPTS\n YES 0 /\nFAULTDIM\n 100 /"
        runspec += "\nNONNC" * (self.recent and self.maybe(0.1))
        self.written = water_deck(self.shape, grid + "EDIT\n" + self.edits(), runspec)
        return self.written

    def explanation(self, model, pair, ours, theirs):
        """Why Flow's connection differs from ours, or None if no known cause fits."""
        (i, j, k), lower = pair
        bridged = (i, j) == lower[:2] and lower[2] > k + 1
        if not self.recent:
            between = model.geometry.thicknesses()[i, j, k + 1 : lower[2]]
            if not bridged or theirs != 0:
                return None
            if "PINCH" not in self.written and (between == 0).all():
                return "without PINCH, Flow bridges a flat cell only if round-off gives it a volume"
            if 0 < between.max() <= 1e-3:
                return "Flow passes over the thickness in PINCH"
            if k == 0 and between.min() <= 1e-3 < between.max():
                return "above a cell that MINPV removed, Flow's search stops short of layer 1"
            return None
        names = [" ".join(str(n + 1) for n in (*a, *b)) for a, b in (pair, pair[::-1])]
        given = [float(x) for x in re.findall(rf" (?:{'|'.join(names)}) (\S+) /", self.written)]
        if len(given) == 2 and np.isclose(theirs, np.prod(given), rtol=1e-6):
            return "Flow's output is NNC times EDITNNC, without MULTREGT or NONNC"
        if not bridged or self.bridging != "ALL ALL":
            return None
        for factor in re.findall(r"(\S+) XY? \w+ [MFO] /", self.written):
            if np.isclose(theirs, ours * float(factor), rtol=1e-6):
                return "in series, Flow applies a MULTREGT that is for X or Y"
        for bounds in re.findall(r"TRANZ \S+ ([\d ]+) /", self.written):
            first, last = np.array(bounds.split(), dtype=int).reshape(3, 2).T - 1
            if (first <= (i, j, lower[2] - 1)).all() and (last >= (i, j, k)).all():
                return "in series, Flow applies edits of TRANZ to each link"
        if theirs == 0 and self.faces["MULTZ-"][i, j, k] == 0:
            return "in series, Flow takes the upper cell's sealed top for its bottom"
        return None

    def maybe(self, chance=0.5):
        return bool(self.random.random() < chance)

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def factor(self):
        return f"{self.random.lognormal(-0.5):.4f}"

    def allows(self, face):
        """The two versions of Flow differ on the MULTZ- of cells that PINCH bridges."""
        return not (self.recent and face == "Z-" and self.bridging == "TOPBOT ALL")

    def box(self):
        bounds = np.sort(self.random.integers(1, np.array(self.shape)[:, None] + 1, (3, 2)))
        return " ".join(map(str, bounds.ravel()))

    def corners(self):
        random, (nx, ny, nz) = self.random, self.shape
        i, j = np.indices((nx + 1, ny + 1))
        top = 50 * (i + 1j * j * self.pick(1, -1)) + random.uniform(-8, 8, (*i.shape, 2)) @ [1, 1j]
        lean = random.uniform(-6, 6, (*i.shape, 2)) @ [1, 1j] + random.uniform(-40, 40)
        ends = np.stack([top, top + lean * self.maybe(0.8)], axis=-1)
        ends = ends * np.exp(1j * random.uniform(0, 7)) + self.pick(0, 4e5 + 6e6j)
        pillars = np.stack([ends.real, ends.imag, 0 * ends.real + [1950, 2100]], axis=-1)
        # Layers thin out to nothing, in whole cells and in wedges.
        thickness = random.normal(3, 2.5, nz) + random.normal(0, 1.2, (*i.shape, nz))
        thickness[..., nz // 2] = (i - nx / 2) * self.pick(1, -1)
        thickness[..., [0, -1]] += 4
        surface = 2000 + random.normal(0, 2) * i + random.normal(0, 1.5, i.shape)
        levels = at_corners(
            np.dstack([surface, thickness.clip(min=self.thinnest)]).cumsum(axis=2)
        ).copy()
        for _ in range(random.integers(1, 5)):  # a throw that changes along the fault, even in sign
            side = np.tensordot(random.normal(size=2), np.indices((nx, ny)), 1)
            throw = random.normal(0, 5) + random.normal(0, 2) * (i - j)
            throw += random.normal(0, self.pick(0, 3), i.shape)
            levels += (side > np.quantile(side, random.uniform(0.2, 0.8)))[
                ..., None, None, None
            ] * at_corners(throw)[:, :, None]
        depths = np.stack([levels[:, :, :-1], levels[:, :, 1:]], axis=-1)
        return corner_points(pillars.round(3), depths.round(self.pick(1, 3)))

    def blocks(self):
        random, (nx, ny, _) = self.random, self.shape
        dx = np.broadcast_to(random.uniform(30, 70, (nx, 1, 1)).round(), self.shape)
        dy = np.broadcast_to(random.uniform(30, 70, (ny, 1)).round(), self.shape)
        tops = 2000 + 2.5 * np.arange(nx)[:, None] + random.integers(0, 4, (nx, ny))
        dz = random.normal(3, 2, self.shape).clip(min=self.thinnest).round(2)
        return array("DX", dx) + array("DY", dy) + array("DZ", dz) + array("TOPS", tops)

    def rock(self):
        random, shape = self.random, self.shape
        arrays = {f"PERM{a}": random.lognormal(4, 1.5, shape) for a in "XYZ"}
        arrays["PERMZ"] *= random.random(shape) > 0.03
        arrays["PORO"] = random.uniform(0.05, 0.3, shape) * (random.random(shape) > 0.02)
        optional = {
            "ACTNUM": random.random(shape) > 0.08,
            "NTG": random.uniform(0.2, 1, shape) * (random.random(shape) > 0.02),
            "MULTPV": random.uniform(0.5, 2, shape),
        }
        arrays |= {name: values for name, values in optional.items() if self.maybe(0.7)}
        arrays |= {name: random.integers(1, 5, shape) for name in ("MULTNUM", "FLUXNUM", "OPERNUM")}
        return "".join(array(name, values) for name, values in arrays.items())

    def by_region(self):
        choices = {
            "MULTIREG": f"PERMX {self.factor()} 1 {self.pick('M', 'F', 'O', '')}",
            "EQUALREG": "PORO 0.22 2 M",
            "ADDREG": "PERMZ 3.5 3 F",
            "COPYREG": "PERMX PERMY 4 M",
            "OPERATE": f"PERMZ {self.box()} MULTX PERMX {self.factor()}",
            "OPERATER": "PORO 2 MULTA PORO 0.5 0.01",
            "MULTREGP": f"3 {self.factor()} M",
        }
        return "".join(records(name, [line]) for name, line in choices.items() if self.maybe(0.4))

    def multipliers(self):
        random, text, self.faces = self.random, "", {}
        for name in ("MULTX", "MULTY", "MULTZ", "MULTX-", "MULTY-", "MULTZ-"):
            values = random.lognormal(0, 1, self.shape) * (random.random(self.shape) > 0.05)
            self.faces[name] = values
            text += array(name, values) * (self.maybe() and self.allows(name[4:]))
        faces = []
        for fault in ("A", "A", "B", "C"):
            axis, bounds = random.integers(3), self.box().split()
            bounds[2 * axis + 1] = bounds[2 * axis]
            sign = self.pick("", "-") * self.allows("XYZ"[axis] + "-")
            face = self.pick("XYZ", "IJK")[axis] + sign
            faces.append(f"'{fault}' {' '.join(bounds)} {face}")
        text += records("FAULTS", faces)
        text += records("MULTFLT", [f"'{fault}' {self.factor()}" for fault in "ABCA"])
        letter, rules = self.pick("M", "F", "O"), []
        for _ in range(random.integers(4)):
            one, other = random.choice(["1", "2", "3", "4", "1*"], 2, replace=self.recent)
            kind = self.pick("ALL", "NNC", "NONNC") if self.recent else "ALL"
            scope = f"{self.pick('XYZ', 'XY', 'Z', 'X')} {kind}"
            letter = self.pick("M", "F", "O") if self.recent else letter
            rules.append(f"{one} {other} {self.factor()} {scope} {letter}")
        self.has_rules = bool(rules)
        return text + records("MULTREGT", rules) * bool(rules)

    def pinch(self):
        least = f"MINPV\n {self.pick(20, 100, 300) * self.volume:.4g} /\n" * self.maybe(0.6)
        options = "1* GAP 1*"
        if self.recent:
            options = (
                f"{self.pick(0.0013, 0.77)} {self.pick('GAP', 'NOGAP')} {self.pick('1*', 1.03)}"
            )
        return least + f"PINCH\n {options} {self.bridging} /\n" * (self.recent or self.maybe(0.8))

    def listed(self):
        cells = self.random.permutation(np.argwhere(np.ones(self.shape)) + 1)[:12]
        # In separate columns, as Flow's output would fold one within a column into TRANZ.
        pairs = [pair for pair in cells.reshape(6, 2, 3) if np.ptp(pair, axis=0)[:2].sum() > 1]
        self.pairs = [" ".join(map(str, pair.ravel())) for pair in pairs]
        if self.has_rules and not self.recent:
            self.pairs = []
        return records("NNC", [f"{pair} {self.factor()}" for pair in self.pairs]) * bool(self.pairs)

    def edits(self):
        text = ""
        for name in ("TRANX", "TRANY", "TRANZ", "PORV"):
            kinds = ["MULTIPLY", "EQUALS", "ADD"] + ["MAXVALUE", "MINVALUE"] * (name != "PORV")
            for kind in self.random.permutation(kinds)[: self.random.integers(3)]:
                # Flow keeps a cell with no thickness in its output if it is given a pore volume.
                if name != "PORV" or kind == "MULTIPLY":
                    text += records(kind, [f"{name} {self.factor()} {self.box()}"])
        text += array("MULTX", self.random.lognormal(0, 1, self.shape)) * self.maybe(0.3)
        steps = [(self.random.integers(1, self.shape), self.pick(1, -1)) for _ in range(20)]
        pairs = {f"{i} {j} {k + (d < 0)} {i + 1} {j} {k + (d > 0)}" for (i, j, k), d in steps}
        pairs = sorted(pairs) + self.pairs[:2]
        text += records("EDITNNC", [f"{pair} {self.factor()}" for pair in pairs]) * self.maybe()
        if self.recent:
            text += records("MULTFLT", [f"'A*' {self.factor()}"])
            text += array("MULTPV", self.random.uniform(0.5, 2, self.shape)) * self.maybe()
            text += records("EDITNNCR", [f"{pair} 2.5" for pair in pairs[:6]]) * self.maybe()
        return text
