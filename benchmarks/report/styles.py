"""One name, colour and marker for each decoder, in every table and plot."""

# Label, colour, marker. A variant of a decoder has a shade of its colour.
STYLES = {
    "rlls_auto": ("rlls_auto", "#d62728", "*"),
    "rlls_auto_estimated": ("rlls_auto, estimated", "#d62728", "D"),
    "rlls_auto_fast": ("rlls_auto_fast", "#f4827f", "*"),
    "rlls_auto_best": ("rlls_auto_best", "#7d0f10", "*"),
    "rlls_L8": ("RL-LS, L=8, T=100", "#1f77b4", "o"),
    "rlls_L8_T1000": ("RL-LS, L=8, T=1000", "#0b2f6b", "o"),
    "rlls_L16_T10": ("RL-LS, L=16, T=10", "#6baed6", "o"),
    "rlls_L8_C8": ("RL-LS, L=8, c=8", "#00a2ff", "o"),
    "rls": ("RL-S, T=100", "#2ca02c", "s"),
    "rls_T1000": ("RL-S, T=1000", "#0f4d1a", "s"),
    "rls_T10": ("RL-S, T=10", "#86c96f", "s"),
    "qbp": ("QBP, T=100", "#999999", "v"),
    "qbp_T1000": ("QBP, T=1000", "#555555", "v"),
    "qbpgd": ("QBPGD", "#8c564b", "^"),
    "bposd0": ("BP-OSD-0", "#ff7f0e", "D"),
    "bposd_circuit": ("BP-OSD-0", "#ff7f0e", "D"),
    "bposd_cs": ("BP-OSD-CS", "#a85400", "D"),
    "bplsd": ("BP-LSD", "#bcbd22", "x"),
    "relay1": ("Relay-BP-1", "#b18ad6", "P"),
    "relay5": ("Relay-BP-5", "#5e2b97", "P"),
    "relay5_full": ("Relay-BP-5, full model", "#2a0a4d", "P"),
    "tesseract_fast": ("Tesseract, beam 5", "#17becf", "h"),
    "tesseract": ("Tesseract, beam 15", "#087580", "h"),
    "tesseract_full": ("Tesseract, beam 15, full model", "#000000", "h"),
    "pymatching": ("PyMatching, correlated", "#2ca02c", "X"),
    "pymatching_plain": ("PyMatching", "#86c96f", "X"),
    "pymatching_gap": ("PyMatching, correlated, complementary gap", "#2ca02c", "X"),
    "bplsd_clusters": ("BP-LSD, sizes of clusters", "#bcbd22", "x"),
    "tensor_network_contraction": ("Tensor network, published", "#666666", "^"),
    "belief_matching": ("Belief matching, published", "#666666", "^"),
    "correlated_matching": ("Correlated matching, published", "#666666", "^"),
    "chromobius": ("Chromobius", "#e377c2", "X"),
    "gari": ("GARI, published", "#666666", "^"),
}


def label(name: str) -> str:
    return STYLES[name][0]


def style(name: str) -> dict:
    text, colour, marker = STYLES[name]
    return {"label": text, "color": colour, "marker": marker, "markersize": 11 if marker == "*" else 6}
