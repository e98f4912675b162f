"""Two tasks for the soak, each of which reads the other."""


def lead(context):
    heard = context.read("following")
    context.publish(height_m=context.state.height_m, count=heard["count"] + 1 if heard else 0)


def follow(context):
    heard = context.read("leading")
    context.publish(count=heard["count"] if heard else 0)
