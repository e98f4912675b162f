def step(context):
    context.publish(height_ft=context.state.height_m / 0.3048)
