"""The colon cancer trial as an illness-death model, from the raw table to a plot."""

import pandas as pd
from matplotlib import pyplot

import sm_frailty as sf

colon = sf.datasets.load("colon")
recurrence = colon.loc[colon["etype"] == 1, ["id", "rx", "node4", "time", "status"]]
death = colon.loc[colon["etype"] == 2, ["id", "time", "status"]]
wide = recurrence.merge(death, on="id", suffixes=("_rec", "_death"))

graph = sf.multistate.StateGraph.illness_death("disease-free", "recurrence", "dead")
events = {"recurrence": ("time_rec", "status_rec"), "dead": ("time_death", "status_death")}
# Five recurrences are recorded on the day of death; put them half a day earlier.
long = graph.to_long(wide, events, simultaneous=0.5, labels=True)
print(graph.count_transitions(long), "\n")

fit = sf.multi_state_frailty("Surv(Tstart, Tstop, status) ~ rx + node4", long).fit()
print(fit.summary(), "\n")

patients = pd.DataFrame({"rx": ["Obs", "Lev+5FU"], "node4": 1}, ["Observation", "Lev+5FU"])
print(fit.transition_probabilities(patients, [5 * 365]).summary_frame())
fit.transition_probabilities(patients).plot_stacked()
pyplot.show()
