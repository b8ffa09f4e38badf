"""One short module for each method. Equations are the cgCNN paper's, unless another paper is named."""

from cgcnn.train.synth.method import Method
from cgcnn.train.synth.methods.cgcnn import Cgcnn
from cgcnn.train.synth.methods.coopnet import CoopNet
from cgcnn.train.synth.methods.gatys import Gatys
from cgcnn.train.synth.methods.gcnn import Gcnn
from cgcnn.train.synth.methods.mdan import Mdan
from cgcnn.train.synth.methods.shallow import Shallow
from cgcnn.train.synth.methods.spectrum import Spectrum

CLASSES: dict[str, type[Method]] = {
    kind.__name__.lower(): kind for kind in (Cgcnn, Gatys, Spectrum, Shallow, Gcnn, CoopNet, Mdan)
}
