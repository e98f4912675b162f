"""Missed deadlines and latency with 32 subscribers, against one."""

from benchmarks.listening import compare, flight


def main():
    commands = {"1 subscriber": flight(), "32 subscribers": flight(subscribers=32)}
    for name, rounds in compare(commands).items():
        tasks = rounds[0].summary["tasks"]
        missed = {task: [r.summary["tasks"][task]["missed"] for r in rounds] for task in tasks}
        print(f"  {name}, missed deadlines in each round: {missed}")
