"""Liu, Gousseau and Xia: Gatys's loss, plus the distance to the images with the exemplar's spectrum."""

import torch
import torch.nn.functional as F
from torch import Tensor

from cgcnn.train.synthesis.methods.gatys import Gatys

_WEIGHT = 0.1


class Spectrum(Gatys):
    def _spectrum(self, height: int, width: int) -> Tensor:
        """Return the spectrum of the exemplar, cropped or padded to this size at the same power."""
        codes = self.exemplar.codes[..., :height, :width]
        padded = F.pad(codes, (0, width - codes.shape[3], 0, height - codes.shape[2]))
        return torch.fft.rfft2(padded) * (padded.numel() / codes.numel()) ** 0.5  # type: ignore[no-any-return]

    def energy(self, samples: Tensor) -> Tensor:
        images = self.kept(samples)
        with torch.no_grad():  # their Eq. 5: the nearest such image. The gradient is then their Eq. 6.
            wanted = self._spectrum(*images.shape[2:])
            turns = (torch.fft.rfft2(images) * wanted.conj()).sum(1, keepdim=True).sgn()
            nearest = torch.fft.irfft2(turns * wanted, images.shape[2:])
        return super().energy(samples) + _WEIGHT * F.mse_loss(images, nearest)
