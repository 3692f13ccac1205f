"""What the studies share. Each takes the number of replicates as its one optional argument."""

import sys


def replicates(default):
    return int(sys.argv[1]) if len(sys.argv) > 1 else default


def show(title, table):
    print(f"\n{title}\n{table.round(3).to_string()}", flush=True)


def beside(title, ours, published, keys):
    """Print our figures beside the published ones, and the largest gaps."""
    both = published.merge(ours, on=keys, suffixes=("_published", ""), validate="one_to_one")
    figures = [name for name in published if name not in keys]
    show(title, both.set_index(keys)[[name + end for name in figures for end in ("", "_published")]])
    for name in figures:
        ours, theirs = both[name], both[f"{name}_published"]
        both["gap"] = (ours / theirs - 1 if name == "length" else ours - theirs).abs()
        large = both[both.n >= 500].groupby(keys[-1]).gap.max().round(3).to_dict()
        print(f"Largest {'relative ' * (name == 'length')}gap in {name} from n = 500: {large}")
        print(f"  at smaller n: {both[both.n < 500].groupby(keys[-1]).gap.max().round(3).to_dict()}")
