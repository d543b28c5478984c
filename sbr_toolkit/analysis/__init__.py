"""Private. The steps of fitting, predicting and evaluating, which both faces share."""
