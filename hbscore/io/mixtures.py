"""This module reads and writes Dirichlet mixtures in the UCSC/SAM, MEME and Easel formats."""

import math
import re
from pathlib import Path

import numpy as np

from hbscore.alphabet import AMINO_ACIDS
from hbscore.errors import InputError
from hbscore.io.kinds import Kind, expecting
from hbscore.io.output import check_output, writing_text
from hbscore.io.text import PathLike, content_lines, numbered_lines, read_text
from hbscore.model.mixture import Mixture, validated

DEFAULT_MIXTURE = "dist.20comp"
BUILT_IN = {path.stem: path for path in sorted((Path(__file__).parents[1] / "data").glob("*.mix"))}

MixtureLike = Mixture | PathLike


def _number(word: str, source: PathLike, line: int, *, zero_allowed: bool = False) -> float:
    try:
        value = float(word)
    except ValueError:
        raise InputError(f"expected a number, found {word[:40]!r}", source, line) from None
    if not math.isfinite(value) or value < 0 or (value == 0 and not zero_allowed):
        raise InputError(f"{word} is not a positive, finite number", source, line)
    return value


def _residue_order(letters: str, source: PathLike, line: int) -> list[int]:
    """Return the position of each amino acid, in alphabet order, among a file's letters."""
    letters = re.sub(r"[\s,]", "", letters).upper()
    if sorted(letters) != list(AMINO_ACIDS):
        raise InputError(f"the residue order must name each of the 20 amino acids once: {letters}", source, line)
    return [letters.index(residue) for residue in AMINO_ACIDS]


def _parse_easel(text: str, source: PathLike) -> Mixture:
    """Parse Easel's format: `20 K`, and then a weight and 20 alphas for each of the K components."""
    words = [(number, word) for number, line in content_lines(text) for word in line.split()]
    if len(words) < 2 or not all(word.isdecimal() for _, word in words[:2]):
        raise InputError("not a mixture: expected UCSC/SAM `Mixture=` lines or Easel's `20 K` header", source, 1)
    letters, components = (int(word) for _, word in words[:2])
    if letters != 20:
        raise InputError(f"the mixture is over {letters} letters, not the 20 amino acids", source, words[0][0])
    if len(words) != 2 + 21 * components:
        cause = f"{components} components need {21 * components} numbers, found {len(words) - 2}; truncated?"
        raise InputError(cause, source, words[-1][0])
    values = [_number(word, source, line, zero_allowed=i % 21 == 0) for i, (line, word) in enumerate(words[2:])]
    rows = np.reshape(values, (components, 21))
    order = list(range(20))
    # The format has no field for the order, but files state it in a comment.
    for number, line in numbered_lines(text):
        stated = re.match(r"\s*#(?:.*\border\b\W*|\s*)((?:[A-Z][\s,]*){20})\W*$", line, re.IGNORECASE)
        if stated and sorted(re.sub(r"[\s,]", "", stated[1]).upper()) == list(AMINO_ACIDS):
            order = _residue_order(stated[1], source, number)
    return Mixture(rows[:, 0], rows[:, 1:][:, order])


def _alphas(words: list[str], source: PathLike, line: int) -> list[float]:
    """Parse an Alpha line, which holds 20 values with or without their sum before them."""
    values = [_number(word, source, line) for word in words]
    if len(values) == 21 and math.isclose(values[0], sum(values[1:]), rel_tol=0.01):
        return values[1:]
    if len(values) == 20 and not math.isclose(values[0], sum(values[1:]), rel_tol=1e-4):
        return values
    raise InputError("an Alpha line holds 20 values, after their sum; this one does not add up", source, line)


def _scaled(alphas: list[float], concentration: float, source: PathLike, line: int) -> list[float]:
    """Return a component's true alphas. In MEME's files they sum to 1, and the B line holds their real sum."""
    if math.isclose(sum(alphas), 1, rel_tol=0.01):
        return [alpha * concentration for alpha in alphas]
    if not math.isclose(sum(alphas), concentration, rel_tol=0.01):
        raise InputError(f"this component's alphas sum to {sum(alphas):.4g}, which is neither 1 nor B", source, line)
    return alphas


def _parse_ucsc(text: str, source: PathLike) -> Mixture:
    """Parse the `key = value` lines of the UCSC/SAM format, or of MEME's variant of it."""
    weights, alphas = [], []
    order = list(range(20))
    declared, number = None, 1
    concentrations: list[tuple[float, int]] = []
    for number, line in content_lines(text):
        key, _, value = (part.strip() for part in line.partition("="))
        match key.lower():
            case "order":
                order = _residue_order(value, source, number)
            case "alphabet" if len(re.sub(r"[\s,]", "", value)) == 20 and order == list(range(20)):
                order = _residue_order(value, source, number)
            case "b":
                concentrations.append((_number(value, source, number), number))
            case "numdistr":
                declared = _number(value, source, number)
            case "mixture":
                weights.append(_number(value, source, number, zero_allowed=True))
            case "alpha":
                alphas.append(_alphas(value.split(), source, number))
    if len(weights) != len(alphas) or declared not in (None, len(weights)):
        wanted = "" if declared is None else f" for {declared:g} components"
        raise InputError(f"{len(weights)} Mixture and {len(alphas)} Alpha lines{wanted}; truncated?", source, number)
    if concentrations:
        if len(concentrations) != len(alphas):
            raise InputError(f"{len(concentrations)} B and {len(alphas)} Alpha lines; truncated?", source, number)
        alphas = [_scaled(row, total, source, line) for row, (total, line) in zip(alphas, concentrations, strict=True)]
    return Mixture(np.array(weights), np.array(alphas)[:, order])


def load_mixture(name_or_path: MixtureLike | None = None) -> Mixture:
    """Load a Dirichlet mixture, either a built-in one or one from a file.

    Args:
        name_or_path: "dist.20comp" (the default), "recode3.20comp", or the path of a file in the UCSC/SAM, MEME or
            Easel format. A `Mixture` is checked and returned.

    Returns:
        The mixture, with its alphas in the order ACDEFGHIKLMNPQRSTVWY.

    Raises:
        InputError: If the file is missing or holds no valid mixture.

    Example:
        >>> import hbscore
        >>> hbscore.load_mixture("recode3.20comp").alphas.shape
        (20, 20)
    """
    if isinstance(name_or_path, tuple):
        return validated(Mixture(*name_or_path))
    source = DEFAULT_MIXTURE if name_or_path is None else name_or_path
    if isinstance(source, str) and source in BUILT_IN:
        source = BUILT_IN[source]
    elif str(source) != "-" and not Path(source).exists():
        raise InputError(f"no such file, and not a built-in mixture ({', '.join(BUILT_IN)})", source)
    with expecting(source, "a mixture", Kind.MIXTURE):
        text = read_text(source)
        is_ucsc = re.search(r"^\s*Mixture\s*=", text, re.MULTILINE | re.IGNORECASE)
        mixture = (_parse_ucsc if is_ucsc else _parse_easel)(text, source)
    try:
        return validated(mixture)
    except InputError as error:
        raise InputError(str(error), source) from None


def save_mixture(mixture: Mixture, path: PathLike | None, format: str = "easel", *, overwrite: bool = False) -> None:
    """Write a Dirichlet mixture to a text file, at full precision.

    Args:
        mixture: The mixture to write.
        path: The file to write, or None for standard output. A name in .gz, .bz2 or .xz is compressed.
        format: "easel" or "ucsc".
        overwrite: Replace the file even if it is data of another kind.

    Example:
        >>> import hbscore, pathlib, tempfile
        >>> path = pathlib.Path(tempfile.mkdtemp()) / "prior.mix"
        >>> hbscore.save_mixture(hbscore.load_mixture(), path)
        >>> path.read_text().splitlines()[0]
        '20 20'
    """
    weights, alphas = (part.tolist() for part in validated(mixture))
    if format == "easel":
        lines = [f"20 {len(weights)}", *(" ".join(map(repr, [w, *a])) for w, a in zip(weights, alphas, strict=True))]
    elif format == "ucsc":
        lines = ["ClassName = DirichletReg", f"Name = hbscore.{len(weights)}comp", "Alphabet = ExtAA"]
        lines += [f"Order = {' '.join(AMINO_ACIDS)}", "AlphaChar= 20", f"NumDistr= {len(weights)}"]
        for k, row in enumerate(alphas):
            lines += ["", f"Number= {k}", f"Mixture= {weights[k]!r}", "Alpha= " + " ".join(map(repr, [sum(row), *row]))]
        lines.append("EndClassName = DirichletReg")
    else:
        raise InputError(f"format must be 'easel' or 'ucsc', not {format!r}")
    check_output(path, writes=Kind.MIXTURE, overwrite=overwrite)
    with writing_text(path) as stream:
        stream.write("\n".join(lines) + "\n")
