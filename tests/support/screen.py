"""The app under Textual's pilot, on a Rig."""

from contextlib import asynccontextmanager

from benchtui.tui.app import BenchApp
from benchtui.tui.kit.looks import Looks
from benchtui.tui.views.start.app import StartApp


class Screen:
    def __init__(self, pilot, rig):
        self.pilot, self.app, self.rig = pilot, pilot.app, rig

    async def settle(self):
        await self._one_frame()
        while self.rig and self.app.is_running and self.app.ui._calls:  # a reply can lead to another request
            await self._one_frame()

    async def _one_frame(self):
        if self.rig:
            self.app.take_news()
        await self.pilot.pause()
        while self.app.screen_stack and self.app.screen._callbacks and self.app.is_running:
            await self.pilot.pause(0.005)  # what waits for the next frame, such as a scroll

    async def press(self, keys):
        await self.pilot.press(*keys.split())
        await self.settle()

    async def type(self, text):
        await self.pilot.press(*("space" if letter == " " else letter for letter in text), "enter")
        await self.settle()

    async def wait(self, seconds=0.2):
        self.rig.wait(seconds)
        await self.settle()

    async def until(self, condition):
        for _ in range(1000):
            if condition():
                return
            await self.pilot.pause(0.02)
        raise AssertionError(f"the condition never came true:\n{self.text}")

    @property
    def strips(self):
        return self.app.screen._compositor.render_strips()

    @property
    def lines(self):
        return [strip.text for strip in self.strips]

    @property
    def text(self):
        return "\n".join(self.lines)

    def line(self, words):
        found = [line for line in self.lines if words in line]
        assert found, f"{words!r} is not on the screen:\n{self.text}"
        return found[0]

    def where(self, words, then=None):
        line = self.line(words)
        return line.index(then or words), self.lines.index(line)


@asynccontextmanager
async def starting(backend=None, size=(80, 24), **looks):
    async with StartApp(Looks(**looks), backend, []).run_test(size=size) as pilot:
        yield Screen(pilot, None)


@asynccontextmanager
async def showing(rig, size=(80, 24), **looks):
    async with BenchApp(rig.bench, Looks(**looks)).run_test(size=size) as pilot:
        screen = Screen(pilot, rig)
        await screen.settle()
        yield screen
