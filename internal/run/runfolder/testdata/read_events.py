"""Prints the scalars that TensorBoard finds in a run folder."""

import sys

from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

events = EventAccumulator(sys.argv[1], purge_orphaned_data=False).Reload()
for tag in sorted(events.Tags()["scalars"]):
    print(tag, [(point.step, point.value) for point in events.Scalars(tag)])
