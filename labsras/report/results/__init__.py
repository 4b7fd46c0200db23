"""Results as values, sentences and curves, for every page and figure to draw on."""
