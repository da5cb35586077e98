"""Keep the index of agents and markets current, and give each a label of its own."""

from collections import defaultdict

from .formats import Entry


def merge_entries(stored: list[Entry], fresh: list[Entry]) -> list[Entry]:
    """Add `fresh`, each in place of what it was before it was edited or moved."""
    merged = []
    for old in stored:
        edited = [new for new in fresh if new.source == old.source]
        moved = [new for new in fresh if (new.name, new.key) == (old.name, old.key)]
        merged.append([*edited, *moved, old][0])
    return list(dict.fromkeys(merged + fresh))


def label_entries(entries: list[Entry]) -> dict[Entry, str]:
    """An entry goes by its name, or among namesakes by as much of its path as tells them apart."""
    namesakes = defaultdict(list)
    for entry in entries:
        namesakes[entry.name].append(entry)
    labels: dict[Entry, str] = {}
    for name, group in namesakes.items():
        for entry, wanted in zip(group, _distinct_tails(group) if len(group) > 1 else [name], strict=True):
            label, copies = wanted, 1
            while label in labels.values():
                copies += 1
                label = f"{wanted} ({copies})"
            labels[entry] = label
    return labels


def _distinct_tails(group: list[Entry]) -> list[str]:
    for length in range(1, max(len(entry.source) for entry in group) + 1):
        tails = ["/".join(part for part in entry.source[-length:] if part != "..") for entry in group]
        if len(set(tails)) == len(group):
            break
    return tails
