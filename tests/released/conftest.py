collect_ignore_glob = ["programs*"]  # scripts, which test_released_programs.py runs
