"""One short module for each method. Equations are the cgCNN paper's, unless another paper is named."""

from cgcnn.train.synthesis.methods.base import Method
from cgcnn.train.synthesis.methods.cgcnn import Cgcnn
from cgcnn.train.synthesis.methods.coopnet import CoopNet
from cgcnn.train.synthesis.methods.gatys import Gatys
from cgcnn.train.synthesis.methods.gcnn import Gcnn
from cgcnn.train.synthesis.methods.mdan import Mdan
from cgcnn.train.synthesis.methods.shallow import Shallow
from cgcnn.train.synthesis.methods.spectrum import Spectrum

CLASSES: dict[str, type[Method]] = {
    kind.__name__.lower(): kind for kind in (Cgcnn, Gatys, Spectrum, Shallow, Gcnn, CoopNet, Mdan)
}
