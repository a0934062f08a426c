"""Run folders, plan checking, metrics, hindsight and comparisons."""
