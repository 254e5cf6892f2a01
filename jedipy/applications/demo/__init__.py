"""`jedipy demo`, and the made-up cases that it shares with the tests."""
