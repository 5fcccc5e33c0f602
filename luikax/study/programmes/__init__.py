"""The best drying programme.

task         the case of one experiment, with the sensors and the signals that it needs
stages       a programme, and the coordinates in which a search moves it
process      the readings as a function of a programme, with their slopes
goals        the limits and the targets, as constraints
steady       a survey of steady air, which gives the scales and the first starts
search       the best programme for some values of the parameters, checked in full
uncertainty  draws of the parameters, from a fit
caution      the draws that a programme must serve
by_moisture  a programme as a kiln's schedule
refusal      why there is no programme
planner      the steps from a survey to a checked programme
answer       all that is reported
"""
