"""The probability that a given design fails: moment methods, FORM and SORM, sampling, systems, sensitivities."""
