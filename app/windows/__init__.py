"""The Qt windows of the experimenter, and the wiring of the participant's."""
