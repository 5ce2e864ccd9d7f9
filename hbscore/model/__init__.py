"""The model's mathematics: functions of arrays that know nothing of files or jobs."""
