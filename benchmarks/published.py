"""Published figures that we compare with."""

RATES = {
    "bb288": [0.05, 0.06, 0.07, 0.08, 0.09, 0.1],
    "a5": [0.04, 0.05, 0.06, 0.07, 0.08, 0.09, 0.1],
    "bb144": [0.03, 0.04, 0.05, 0.06, 0.07, 0.08, 0.09, 0.1],
}
TITLES = {"bb288": "[[288,12,18]]", "a5": "A5 [[180,10]]", "bb144": "[[144,12,12]]"}

# Mean iterations: Tables I, II and III of Moradi, Kim and Chou, arXiv:2606.20926.
ITERATIONS = {
    "bb288": {
        "qbp_T1000": [3.96, 5.15, 6.84, 9.77, 16.66, 31.64],
        "qbpgd": [4.08, 5.46, 7.53, 11.71, 24.94, 59.84],
        "rls": [1.94, 2.21, 2.55, 3.09, 4.07, 5.95],
        "rls_T1000": [1.94, 2.21, 2.61, 3.63, 6.72, 16.02],
        "rlls_L8": [1.75, 2.02, 2.31, 2.79, 3.50, 5.01],
    },
    "a5": {
        "qbp_T1000": [2.43, 3.38, 6.26, 14.06, 36.85, 79.41, 166.38],
        "qbpgd": [2.44, 3.57, 7.69, 19.09, 49.90, 126.04, 257.66],
        "rls": [1.61, 1.88, 2.37, 3.34, 5.54, 10.27, 19.11],
        "rls_T1000": [1.61, 1.96, 3.12, 7.21, 20.49, 61.02, 135.31],
        "rlls_L8": [1.21, 1.50, 1.97, 2.76, 4.61, 8.90, 15.91],
        "rlls_L8_T1000": [1.21, 1.53, 2.39, 5.62, 17.33, 52.15, 113.42],
    },
    "bb144": {
        "qbp": [1.75, 2.32, 3.06, 4.00, 5.37, 7.56, 10.87, 16.02],
        "rls_T10": [1.27, 1.45, 1.67, 1.94, 2.28, 2.73, 3.38, 4.11],
        "rlls_L16_T10": [1.04, 1.14, 1.30, 1.57, 1.90, 2.33, 2.88, 3.56],
    },
}

# Block error rates on A5: Yao et al., arXiv:2312.10950, as transcribed by a third party. Each has 100 failures.
A5_BLOCK_ERRORS = {
    "qbp": [2.36e-4, 8.76e-4, 3.16e-3, 1.20e-2, 3.97e-2, 9.38e-2, 0.144],
    "qbpgd": [5.8e-5, 2.95e-4, 1.61e-3, 6.14e-3, 2.16e-2, 5.52e-2, 0.124],
}

# (errors, shots) of Tesseract's long beam on the full model, by the name under which we measure the circuit.
# From quantumlib/tesseract-decoder, benchmarking/sparsify_errors/aggregated_results.jsonl.
TESSERACT = {
    "bb72_memZ_r6_si1000_p0.002": (1_663, 263_798),
    "bb108_memZ_r10_si1000_p0.002": (143, 1_300_000),
    "bb144_memZ_r12_si1000_p0.002": (83, 1_290_000),
    "colour_superdense_d7_si1000_p0.001": (2_831, 7_945_068),
    "colour_superdense_d9_si1000_p0.002": (1_404, 492_125),
    "colour_superdense_d11_si1000_p0.002": (1_301, 816_051),
    "surface_d7_si1000_p0.002": (1_671, 1_079_717),
    "surface_d11_si1000_p0.002": (228, 1_300_000),
}

# (errors, shots, seconds for a shot in batches on one GB200) of TCBP+JOBS, likewise.
# From NVIDIA/cudaq-qec, benchmarks/qec/tesseract_longbeam_vs_tcbp_jobs/results/.
TCBP_JOBS = {
    "bb72_memZ_r6_si1000_p0.002": (1_664, 263_798, 54e-6),
    "bb108_memZ_r10_si1000_p0.002": (103, 1_300_000, 175e-6),
    "bb144_memZ_r12_si1000_p0.002": (56, 1_290_000, 391e-6),
    "colour_superdense_d9_si1000_p0.002": (1_609, 492_125, 79e-6),
    "colour_superdense_d11_si1000_p0.002": (1_065, 816_051, 197e-6),
    "surface_d7_si1000_p0.002": (1_680, 1_079_717, 20e-6),
    "surface_d11_si1000_p0.002": (204, 1_300_000, 72e-6),
}

# (errors, shots) of GARI with 24 members, on 12 rounds of [[144,12,12]], by p.
# From astra-decoders/gari-nms, data/final/BB_final_ibm_data_d12.csv.
GARI = {0.001: (73, 811_663_360), 0.003: (100, 1_441_792), 0.005: (410, 65_536)}
