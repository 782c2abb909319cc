import warnings

from fforma.evaluation.repeated_warnings import each_warning_once


def test_a_warning_is_repeated_only_if_it_says_something_new():
    filled = "Filled {} missing of 1,200 points, in 2 series ({})."
    messages = [
        filled.format(3, "'a', 'b'"),
        filled.format(40, "'c' and 5 more"),
        filled.format(3, "'a'") + " Left out 1 series with no value at all.",
    ]
    with warnings.catch_warnings(record=True, action="always") as shown, each_warning_once():
        for message in messages:
            warnings.warn(message, stacklevel=1)
    assert [str(one.message) for one in shown] == [messages[0], messages[2]]
