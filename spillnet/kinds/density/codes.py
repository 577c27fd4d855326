"""The codes that only this kind raises."""

from spillnet.codes.records import ANALYSIS, DENSITIES, ErrorCode, WarningCode

CODES = [
    ErrorCode(ANALYSIS, "no_benchmark", "The benchmark's window gives no density.", "Choose another date."),
    WarningCode(
        DENSITIES, "bandwidth_widened", "The spillovers are so alike that the bandwidth was raised to the grid's step."
    ),
    WarningCode(DENSITIES, "botev_fell_back", "The kernel `botev` found no bandwidth, and `gaussian` stands in."),
    WarningCode(DENSITIES, "few_spillovers", "Some windows have so few series that the density is rough, or null."),
    WarningCode(DENSITIES, "grid_cuts_mass", "Some spillovers lie beyond `grid_max`.", "Raise it."),
    WarningCode(DENSITIES, "snapshot_skipped", "A snapshot's window has no density to show."),
    WarningCode(
        DENSITIES,
        "thin_benchmark",
        "The benchmark has far fewer series than most windows, which drives the divergences.",
        "Set `analysis.benchmark`.",
        severity="grave",
        reason="the benchmark has far fewer series than most windows",
    ),
]
