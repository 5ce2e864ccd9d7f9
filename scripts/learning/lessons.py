"""Batches in which a teacher's outputs are to be matched, column by column. They need no labels and no alignment."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from learning.corpus import Example, block_of
from learning.finishing import Trained
from learning.plan import Plan
from learning.variation import crop_of, drawn, jittered, with_drawn_row

from hbscore.encoding.block import CONTEXT_SIGNS
from hbscore.encoding.network import APART

_LONGEST, _SHALLOW, _JITTERED = 400, 0.4, 0.4
_READ_AT_ONCE = 200


class Lesson(NamedTuple):
    example: Example
    outputs: np.ndarray
    """(columns, OUTPUTS), not a number where the teacher has nothing to say."""


def lessons_of(examples: list[Example], teacher: Trained) -> Iterator[Lesson]:
    for start in range(0, len(examples), _READ_AT_ONCE):
        some = examples[start : start + _READ_AT_ONCE]
        outputs = teacher.outputs(teacher.afresh(some)).astype(np.float16)
        yield from (Lesson(x, outputs[span]) for x, span in zip(some, block_of(some).spans, strict=True))


def _varied(lesson: Lesson, longest: int, rng: np.random.Generator) -> Lesson:
    crop = crop_of(lesson.example, longest, rng)
    example, outputs = lesson.example.cut(crop), lesson.outputs[crop].copy()
    if example.counts.sum(1).max() > 1:
        if rng.random() < _SHALLOW:
            # A few rows should tell what the whole family does of a column's context. Its other terms go by the depth.
            example, outputs[:, : -len(CONTEXT_SIGNS)] = drawn(with_drawn_row(example, rng), rng), np.nan
        elif rng.random() < _JITTERED:
            example = jittered(example, rng)
    return Lesson(example, outputs)


def draw_lessons(lessons: Sequence[Lesson], plan: Plan, rng: np.random.Generator) -> list[Lesson]:
    chosen, room = [], plan.columns - APART
    while room > 2 * APART:
        chosen.append(_varied(lessons[int(rng.integers(len(lessons)))], min(_LONGEST, room), rng))
        room -= len(chosen[-1].outputs) + APART
    return chosen
