"""TBATS: trigonometric seasons, Box-Cox, ARMA errors, trend (De Livera et al., 2011)."""
