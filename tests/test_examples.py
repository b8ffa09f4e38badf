import itertools
import runpy
from pathlib import Path

import numpy as np
import pygame

from cgcnn.runtime import load


def test_the_game_scrolls_over_the_texture_and_plays_the_rain(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    monkeypatch.setenv("SDL_AUDIODRIVER", "dummy")
    game = runpy.run_path(Path(__file__).parent.parent / "examples/endless_ground.py")["play"]()
    next(game)
    heard = pygame.sndarray.array(pygame.mixer.Channel(0).get_sound())
    assert np.array_equal(heard, load("rain").sound(0.5))
    for corner in itertools.islice(game, 30, 3000, 10):
        screen = pygame.surfarray.array3d(pygame.display.get_surface()).swapaxes(0, 1)
        if screen.any(2).all():
            wanted = load("gravel").image(960, 540, origin=corner)
            break
    assert np.abs(screen.astype(int) - wanted).max() <= 1
    pygame.event.post(pygame.event.Event(pygame.QUIT))
    assert list(game) == []
