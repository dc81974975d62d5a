"""The results as text."""

from collections.abc import Mapping
from typing import TypedDict


class Row(TypedDict):
    """Medians, with the spread of the ratio and each run's two figures."""

    name: str
    tocsin: float
    baseline: float
    ratio: float
    lowest: float
    highest: float
    target: float
    runs: list[tuple[float, float]]
    discarded: list[str]


def show_tree(tree: Mapping[str, object], indent: str = "") -> None:
    for key, value in tree.items():
        if isinstance(value, dict):
            print(f"{indent}{key}")
            show_tree(value, indent + "  ")
        else:
            print(f"{indent}{key}: {value}")


def show(rows: list[Row], studies: Mapping[str, object]) -> None:
    if rows:
        print(f"{'a second':<20}{'Tocsin':>12}{'baseline':>12}{'ratio':>7}{'spread':>15}  target")
    for row in rows:
        spread = f"{row['lowest']:.2f} to {row['highest']:.2f}"
        verdict = "met" if row["ratio"] >= row["target"] else "MISSED"
        print(f"{row['name']:<20}{row['tocsin']:>12,.0f}{row['baseline']:>12,.0f}"
              f"{row['ratio']:>7.2f}{spread:>15}  {row['target']} {verdict}")
    if any(row["name"].startswith("dpdk-null") for row in rows):
        print("A rate on net_null is the processor's cost for a copy, not throughput on a wire.")
    show_tree(studies)
