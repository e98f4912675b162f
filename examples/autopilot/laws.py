"""The autopilot's two outer loops: where to go, and how to hold the aircraft to get there."""

import math

G_MPS2 = 9.81
MOST_BANK_DEG = 30


def offset_m(origin, place):
    """North and east, over the few kilometres in which the Earth is flat."""
    north_m = (place[0] - origin[0]) * 111_132
    return north_m, (place[1] - origin[1]) * 111_320 * math.cos(math.radians(origin[0]))


def clamp(value, limit):
    return max(-limit, min(limit, value))


def leg_errors(origin, waypoint, place):
    """A leg's course, and how far a place is to the right of it and short of its end."""
    leg_n, leg_e = offset_m(origin, waypoint)
    north_m, east_m = offset_m(waypoint, place)
    course = math.atan2(leg_e, leg_n)
    cos, sin = math.cos(course), math.sin(course)
    return course, east_m * cos - north_m * sin, -north_m * cos - east_m * sin


class Guidance:
    """Follows each leg to its waypoint, and after the last begins the route again."""

    def start(self, context):
        self.origin = context.state.lat_deg, context.state.lon_deg
        self.index = 0
        self.waypoint = context.params["route"][0]

    def step(self, context):
        if not context.valid:
            return
        here, route = (context.state.lat_deg, context.state.lon_deg), context.params["route"]
        for _, to in context.commands:
            self.origin, self.waypoint = here, (to["lat_deg"], to["lon_deg"])
        if leg_errors(self.origin, self.waypoint, here)[2] <= 0:
            context.post(f"passed waypoint {self.index}")
            self.index = (self.index + 1) % len(route)
            self.origin, self.waypoint = self.waypoint, route[self.index]
        course, cross_track_m, _ = leg_errors(self.origin, self.waypoint, here)
        track = course - math.atan2(cross_track_m, context.params["lookahead_m"])
        north_m, east_m = offset_m(here, self.waypoint)
        context.publish(
            range_m=math.hypot(north_m, east_m),
            bearing_deg=math.degrees(math.atan2(east_m, north_m)) % 360,
            cross_track_m=cross_track_m,
            course_deg=math.degrees(course) % 360,
            track_deg=math.degrees(track) % 360,
            waypoint=self.index,
        )


def hold_attitude(context):
    """Banks towards the track and pitches towards the height, by asking for body rates."""
    guidance, now, params = context.read("guidance"), context.solution, context.params
    off_deg = math.remainder(guidance["track_deg"] - now["track_deg"], 360) if guidance else 0
    bank_deg = clamp(params["track_gain"] * off_deg, MOST_BANK_DEG)
    climb_mps = clamp(0.15 * (params["height_m"] - now["height_m"]), 3)
    roll = math.radians(now["roll_deg"])
    turning_radps = G_MPS2 / max(now["ground_speed_mps"], 20) * math.tan(roll) * math.sin(roll)
    context.publish(
        roll_rate_radps=clamp(params["roll_gain"] * (math.radians(bank_deg) - roll), 0.4),
        pitch_rate_radps=turning_radps + clamp(0.015 * (climb_mps + now["vd_mps"]), 0.1),
    )


def score(context):
    """How far the aircraft truly is from its leg, whatever the navigator believes."""
    if guidance := context.read("guidance"):
        believed, true = context.state, context.truth
        north_m, east_m = offset_m(
            (believed.lat_deg, believed.lon_deg), (true.lat_deg, true.lon_deg)
        )
        course = math.radians(guidance["course_deg"])
        unseen_m = east_m * math.cos(course) - north_m * math.sin(course)
        context.publish(true_cross_track_m=guidance["cross_track_m"] + unseen_m)
