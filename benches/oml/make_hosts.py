#!/usr/bin/env python3
"""Print the table that full.oml reads: the first 100,000 distinct clients of an access log."""

import sys

ROWS = 100_000

with open(sys.argv[1], encoding="utf-8") as log:
    clients = list(dict.fromkeys(line.split(" ", 1)[0] for line in log))[:ROWS]
if len(clients) < ROWS:
    sys.exit(f"the log has only {len(clients)} distinct clients")
print("address,owner")
for number, client in enumerate(clients):
    print(f"{client},team-{number % 5000}")
