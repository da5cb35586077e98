"""The measurements behind `persuasion-gym speed`."""
