"""The smoothing rates of additive Holt-Winters models, as the published features define them.

Those come from a Nelder-Mead search that often stops well short of the optimum. A search of that
kind reproduces them, and the converged fits of `numerics.ets` do not. Use the latter to forecast.
"""
