"""How often the report's 95% intervals hold the true mean. Run it to print the table in docs/report.md."""

import numpy as np

from persuasion_benchmarks._results.bootstrap import estimate


def coverage(samples, mean):
    intervals = [estimate([dict(enumerate(sample))]) for sample in samples]
    return np.mean([low <= mean <= high for _, low, high in intervals])


if __name__ == "__main__":
    for seeds in (2, 3, 5, 10, 20):
        rng = np.random.default_rng(0)
        normal = coverage(rng.normal(size=(4000, seeds)), mean=0)
        exponential = coverage(rng.exponential(size=(4000, seeds)), mean=1)
        print(f"{seeds:2} seeds: normal {normal:.0%}, exponential {exponential:.0%}")
