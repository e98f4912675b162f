"""The scheduler with no navigation: a controller holds a tank's level, for one second."""

from dataclasses import dataclass

from scheduler import Scheduler, Task, Tick, analyze

PLANT_HZ = 200


@dataclass
class Tank:
    level_m: float = 0.0
    inflow_mps: float = 0.0

    def fill(self, tick: Tick) -> None:
        self.level_m += self.inflow_mps / PLANT_HZ

    def control(self, tick: Tick) -> None:
        self.inflow_mps = 5 * (1 - self.level_m)

    def show(self, tick: Tick) -> None:
        print(f"{tick.time_s:.2f} s: level {self.level_m:.3f} m")


tank = Tank()
tasks = [
    Task("fill", tank.fill, PLANT_HZ, budget_s=0.0002),
    Task("control", tank.control, 30, budget_s=0.0005),
    Task("show", tank.show, 4, budget_s=0.002, overrun="skip"),
]

analysis = analyze(tasks)
print(f"utilisation {analysis.utilisation:.1%}, schedulable: {analysis.is_schedulable}")
for name, stats in Scheduler(tasks).run(duration_s=1).items():
    print(f"{name}: {stats.runs} runs, {stats.missed} missed, {stats.lateness.p50_us:.0f} µs late")
