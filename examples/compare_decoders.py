"""Collect error rates for several decoders, and plot them to compare_decoders.png."""

import os

import matplotlib.pyplot as plt
import sinter

import sinter_rlls

if __name__ == "__main__":  # Sinter's workers import this file.
    code = sinter_rlls.codes.named("bb72")
    tasks = [
        sinter.Task(circuit=sinter_rlls.circuits.code_capacity_circuit(code, p), json_metadata={"p": p})
        for p in (0.03, 0.05, 0.07)
    ]
    stats = sinter.collect(
        num_workers=min(4, os.cpu_count()),
        tasks=tasks,
        decoders=["rlls_auto", "rlls_L8", "bposd0"],
        custom_decoders=sinter_rlls.sinter_decoders(),
        max_shots=20_000,
        max_errors=100,
    )
    _, axes = plt.subplots()
    sinter.plot_error_rate(ax=axes, stats=stats, x_func=lambda s: s.json_metadata["p"], group_func=lambda s: s.decoder)
    axes.set(xlabel="Depolarizing probability", ylabel="Logical error rate", yscale="log")
    axes.legend()
    plt.savefig("compare_decoders.png")
    print(f"Plotted {len(stats)} points")
