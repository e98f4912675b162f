"""A Python task: the bank angle that would turn the aircraft onto a course."""

COURSE_DEG = 90


def step(context):
    if context.valid:
        error_deg = (COURSE_DEG - context.state.heading_deg + 180) % 360 - 180
        context.publish(error_deg=error_deg, bank_deg=max(-30, min(30, 2 * error_deg)))
