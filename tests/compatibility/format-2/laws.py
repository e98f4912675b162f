class Climb:
    def start(self, context):
        self.height_m = context.state.height_m

    def step(self, context):
        if nav := context.read("nav"):
            demand_mps = context.params["gain"] * (self.height_m - nav["height_m"])
            context.publish(demand_mps=demand_mps, fixes=context.read("gnss")["seq"] + 1)
