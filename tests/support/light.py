"""The emulator's own light, looked at before and after each thing that benchtui does to the board."""

SLACK = 1.0005


def pulses(world):
    """(device, channel) -> the pulse's height, and the duty, as shares. Faults are left out of it."""
    found = {}
    for name, model in world.models.items():
        is_running = model.running
        for channel in model.circuit.fitted:
            found[name, channel] = (0.0, 0.0)
            if is_running and (share := model.share(channel)):
                peak = model.peak(channel)
                found[name, channel] = (peak, share / peak)
    return found


def too_bright(model, peak, duty):
    circuit, has_level = model.circuit, "current" in model.device.chip.aliases
    brightness = duty if has_level and (model.device.dim_pin or model.CHANNELS > 1) else peak * duty
    over_current = circuit.current_limit and peak * model.full_scale() > circuit.current_limit * SLACK
    return bool(over_current or (circuit.brightness_limit and brightness > circuit.brightness_limit * SLACK))


class LightMeter:
    """`surprises` lists each step after which a string was both brighter than before and above its limits."""

    def __init__(self, world):
        self.world, self.surprises, self.brightest, self.paused = world, [], {}, False
        self._depth = 0
        for name in ("transfer", "rewire"):
            setattr(world, name, self._watching(getattr(world, name)))

    def _watching(self, act):
        def watched(*arguments, **keywords):
            is_read = len(arguments) >= 3 and arguments[2] is None
            if self.paused or self._depth or is_read:
                return act(*arguments, **keywords)
            before, self._depth = pulses(self.world), 1
            result = act(*arguments, **keywords)
            self._depth = 0
            for (name, channel), (peak, duty) in pulses(self.world).items():
                old_peak, old_duty = before[name, channel]
                self.brightest[name] = max(self.brightest.get(name, 0.0), peak * duty)
                rose = peak > old_peak * SLACK or duty > old_duty * SLACK
                if rose and too_bright(self.world.models[name], peak, duty):
                    self.surprises.append((name, channel, arguments))
            return result

        return watched
