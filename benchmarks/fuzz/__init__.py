"""Coverage-guided fuzzing of every decoder. The targets themselves do not need atheris."""
