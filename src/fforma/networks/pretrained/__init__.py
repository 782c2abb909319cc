"""`calendar_net`: one pretrained network for every frequency, season length and horizon."""
