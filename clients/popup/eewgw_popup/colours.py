"""The colours of every window."""

WHITE, TEXT, MUTED, LINE, SUNKEN = "#ffffff", "#172033", "#5a6780", "#b9c3d2", "#f3f5f9"
NAVY, PANEL, PALE = "#111c33", "#22314f", "#c5d0e6"
BLUE, GREEN, AMBER, RED, PURPLE = "#1f63d6", "#14743f", "#8a5600", "#c0212f", "#6a35c2"

# JMA's colour for each class, and the text that reads on it.
LEVEL_COLOURS = {
    "1": ("#f2f2ff", TEXT),
    "2": ("#00aaff", TEXT),
    "3": ("#0041ff", WHITE),
    "4": ("#fae696", TEXT),
    "5-": ("#ffe600", TEXT),
    "5+": ("#ff9900", TEXT),
    "6-": ("#ff2800", WHITE),
    "6+": ("#a50021", WHITE),
    "7": ("#b40068", WHITE),
}
NO_LEVEL_COLOURS = ("#d5dae3", TEXT)
