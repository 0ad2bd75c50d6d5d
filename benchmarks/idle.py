"""What a node costs while it has nothing to publish."""

import contextlib
import time

from lifecycle_msgs.srv import ChangeState

from . import rig


def idle() -> None:
    with contextlib.ExitStack() as stack:
        observer, processes = stack.enter_context(rig.Observer()), {}
        for family, option in (("mi", "port"), ("gemac", "channel")):
            reach, _ = stack.enter_context(rig.simulator(family, {}))
            processes[f"{family} inactive"] = stack.enter_context(rig.node(family, reach | {"autostart": False}))
            processes[f"{family} unplugged"] = stack.enter_context(
                rig.node(family, reach | {option: "/dev/absent"}, f"{family}2")
            )
            client, request = observer.node.create_client(ChangeState, f"{family}/change_state"), ChangeState.Request()
            request.transition.label = "configure"
            observer.wait(client.service_is_ready)
            observer.wait(client.call_async(request).done)
        observer.wait(lambda: observer.all_say("inactive", 2) and observer.all_say("does not exist", 4))
        observer.listen(1)
        started, before = time.monotonic(), {name: rig.cpu_seconds(p.pid) for name, p in processes.items()}
        observer.listen(5)
        shares = {n: (rig.cpu_seconds(p.pid) - before[n]) / (time.monotonic() - started) for n, p in processes.items()}
    verdict = "met" if max(shares.values()) < 0.01 else "MISSED"
    print(f"Share of a core: {', '.join(f'{name} {share:.2%}' for name, share in shares.items())}  < 1% {verdict}")
