"""Names that tell several comparisons apart."""

from collections.abc import Mapping, Sequence

from labsras.errors import InputError
from labsras.model.comparison import Comparison

MOST_COMPARISONS = 6  # as many as there are colours that everyone can tell apart

Comparisons = Comparison | Sequence[Comparison] | Mapping[str, Comparison]


def labelled(comparisons: Comparisons) -> dict[str, Comparison]:
    """Without labels of their own, they are named by what differs between them."""
    if isinstance(comparisons, Mapping):
        labels, found = [str(label) for label in comparisons], list(comparisons.values())
    else:
        labels, found = (
            [],
            list(comparisons) if isinstance(comparisons, Sequence) else [comparisons],
        )
    if not all(isinstance(comparison, Comparison) for comparison in found):
        raise InputError(
            "A report is written of what `compare` returns.",
            "Give one comparison, a list of them, or a dictionary of them by label.",
        )
    check_labels(labels, len(found))
    return dict(zip(labels or _names(found), found, strict=True))


def check_labels(labels: Sequence[str], count: int) -> None:
    if not 1 <= count <= MOST_COMPARISONS:
        raise InputError(
            f"A report holds 1 to {MOST_COMPARISONS} comparisons, not {count}.",
            "Write several reports. Files that make up one measurement are given as their folder.",
        )
    if labels and len(labels) != count:
        raise InputError(
            f"The number of labels ({len(labels)}) is not that of the comparisons ({count}).",
            "Give --label once for each, or not at all.",
        )
    if len({label.strip() for label in labels} - {""}) < len(labels):
        raise InputError("A label is empty, or is used twice.", "Give each comparison its own.")


def _names(comparisons: Sequence[Comparison]) -> list[str]:
    columns = (
        [c.samples.origin.name for c in comparisons],
        [c.tx.name for c in comparisons],
        [f"RX {c.rx.name}" * (c.rx.name != c.tx.name) for c in comparisons],
    )
    differing = [column for column in columns[:2] if len(set(column)) > 1]
    if len({c.rx.name for c in comparisons}) > 1:
        differing.append(columns[2])
    names = [", ".join(filter(None, row)) for row in zip(*differing or columns[:1], strict=True)]
    if len(set(names) - {""}) < len(names):
        return [f"{number}: {name}" for number, name in enumerate(names, 1)]
    return names
