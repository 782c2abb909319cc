"""Where to cut series so that forecasts can be scored: holdouts, schemes, folds and splitters."""
