// Plays an endless sound through an AudioSource, which places it in space and converts its sample rate.
using UnityEngine;

[RequireComponent(typeof(AudioSource))]
public class EndlessSound : MonoBehaviour {
    [Tooltip("A sound model, with its name ending in .bytes")]
    public TextAsset modelFile;
    public int seed;

    // Other scripts steer the sound with this stream's SetMix and SetDensity.
    public Cgcnn.SoundStream Stream { get; private set; }

    void OnEnable() {
        using (var model = Cgcnn.Model.Load(modelFile.bytes)) {
            // Unity reads a streamed clip in bursts, so the stream keeps a whole second ready.
            var stream = Stream = model.OpenStream(new Cgcnn.Sound { Seed = (ulong)seed }, 1);
            int rate = (int)model.Rate;
            var source = GetComponent<AudioSource>();
            source.clip = AudioClip.Create(modelFile.name, 10 * rate, model.Channels, rate, true, samples => stream.Read(samples));
            source.loop = true;
            source.Play();
        }
    }

    void OnDisable() {
        var source = GetComponent<AudioSource>();
        source.Stop();
        Destroy(source.clip);
        Stream?.Dispose();
    }
}
