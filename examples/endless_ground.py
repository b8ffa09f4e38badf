"""Scroll over endless ground, in the rain: python examples/endless_ground.py (needs pygame-ce).

The arrow keys steer. Chunks just outside the window are made on a thread, so no frame waits for one.
"""

import itertools
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import pygame

from cgcnn.runtime import ImageTexture, load_image, load_sound

WIDTH, HEIGHT, CHUNK, SPEED = 960, 540, 256, 4


class Ground:
    def __init__(self, texture: ImageTexture) -> None:
        self._texture, self._worker = texture, ThreadPoolExecutor(1)
        self._chunks: dict[tuple[int, int], Future[pygame.Surface]] = {}

    def _make(self, x: int, y: int) -> pygame.Surface:
        return pygame.surfarray.make_surface(self._texture.image(CHUNK, origin=(x, y)).swapaxes(0, 1))

    def draw(self, screen: pygame.Surface, left: int, top: int) -> None:
        columns = range((left // CHUNK - 1) * CHUNK, left + WIDTH + CHUNK, CHUNK)
        rows = range((top // CHUNK - 1) * CHUNK, top + HEIGHT + CHUNK, CHUNK)
        old, self._chunks = self._chunks, {}
        for x, y in itertools.product(columns, rows):
            chunk = old.pop((x, y)) if (x, y) in old else self._worker.submit(self._make, x, y)
            self._chunks[x, y] = chunk
            if chunk.done():
                screen.blit(chunk.result(), (x - left, y - top))
        for chunk in old.values():
            chunk.cancel()


def play() -> Iterator[tuple[int, int]]:
    """The game loop. Yields the camera's corner after each frame."""
    gravel, rain = load_image("gravel", threads=1), load_sound("rain", threads=1)
    pygame.mixer.pre_init(rain.rate, 32, len(rain.channels), allowedchanges=0)  # float32, as the blocks are
    pygame.init()
    screen, clock = pygame.display.set_mode((WIDTH, HEIGHT)), pygame.time.Clock()
    ground, ambience, channel = Ground(gravel), rain.blocks(rain.rate // 2), pygame.mixer.Channel(0)
    left = top = 0
    while not any(event.type == pygame.QUIT for event in pygame.event.get()):
        keys = pygame.key.get_pressed()
        left += SPEED * (keys[pygame.K_RIGHT] - keys[pygame.K_LEFT]) + 1
        top += SPEED * (keys[pygame.K_DOWN] - keys[pygame.K_UP])
        if not channel.get_queue():
            channel.queue(pygame.mixer.Sound(buffer=next(ambience).tobytes()))
        screen.fill("black")
        ground.draw(screen, left, top)
        pygame.display.flip()
        clock.tick(60)
        yield left, top
    pygame.quit()


if __name__ == "__main__":
    for _ in play():
        pass
