"""The age-length key of one year, in classes of 1 cm."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

_NEIGHBOURS_CM = 2.0


def length_classes(lengths: pd.Series) -> np.ndarray:
    return np.floor(lengths.to_numpy() + 1e-9)


def pooled_key(
    lengths: pd.DataFrame, aged: pd.DataFrame, n_groups: int, n_draws: int, random: np.random.Generator
) -> tuple[np.ndarray, Iterator[np.ndarray]]:
    """Each row's share in each ``group`` of ages, and draws of the error in those shares.

    A length with no aged fish takes the nearest that has some, the shorter on a tie. Fish from one haul are alike, so
    the error is by hauls. With ``n[h, l]`` the counts by age from ``m`` hauls, and one standard normal ``z`` a haul,

        error[l] = sqrt(m / (m - 1)) sum_h z[h] (n[h, l] - p[l] sum n[h, l]) / sum n[l]

    A length that only one haul supplied has a multinomial error, at the shares of the lengths around it.
    """
    classes, of_fish = np.unique(length_classes(aged["length"]), return_inverse=True)
    hauls = np.where(aged["haul"] >= 0, aged["haul"], -1 - np.arange(len(aged)))
    of_haul = np.unique(hauls, return_inverse=True)[1]
    counts = np.zeros((of_haul.max() + 1, len(classes), n_groups))
    np.add.at(counts, (of_haul, of_fish, aged["group"].to_numpy()), aged["number"].to_numpy())
    by_class, n_hauls = counts.sum(axis=0), counts.any(axis=2).sum(axis=0)
    n_fish = by_class.sum(axis=1, keepdims=True)
    shares = by_class / n_fish
    inflation = np.sqrt(n_hauls / np.maximum(n_hauls - 1, 1))[:, None]
    residuals = inflation * (counts - shares * counts.sum(axis=2, keepdims=True)) / n_fish

    gaps = np.abs(classes[:, None] - classes)
    reach = np.maximum(np.sort(gaps, axis=1)[:, min(2, len(classes) - 1)], _NEIGHBOURS_CM)
    around = (gaps <= reach[:, None]) @ by_class
    around /= around.sum(axis=1, keepdims=True)
    nearest = np.abs(length_classes(lengths["length"])[:, None] - classes).argmin(axis=1)

    def errors() -> Iterator[np.ndarray]:
        for _ in range(n_draws):
            noise = np.sqrt(around) * random.standard_normal(around.shape)
            alone = (noise - around * noise.sum(axis=1, keepdims=True)) / np.sqrt(n_fish)
            by_hauls = np.tensordot(random.standard_normal(len(residuals)), residuals, 1)
            yield np.where(n_hauls[:, None] > 1, by_hauls, alone)[nearest]

    return shares[nearest], errors()
