// Textures a quad with one chunk of an endless image. Quads with neighbouring chunks join without a seam.
using System.Threading.Tasks;
using UnityEngine;

[RequireComponent(typeof(Renderer))]
public class EndlessGround : MonoBehaviour {
    [Tooltip("An image model or a material, with its name ending in .bytes")]
    public TextAsset modelFile;
    public int seed;
    [Tooltip("The chunk's place: x grows to the right, and y upwards")]
    public Vector2Int chunk;
    public int side = 512;

    Texture2D texture;

    async void Start() {
        byte[] file = modelFile.bytes;
        var window = new Cgcnn.Window { Seed = (ulong)seed, X = (long)chunk.x * side, Y = -(chunk.y + 1L) * side, Width = side, Height = side };
        // A game with many chunks should load the model once and share it, which is safe across threads.
        Color32[] colours = await Task.Run(() => {
            using (var model = Cgcnn.Model.Load(file))
                return Colours(model, window);
        });
        if (this == null)
            return;
        texture = new Texture2D(side, side, TextureFormat.RGBA32, true) { wrapMode = TextureWrapMode.Clamp };
        texture.SetPixels32(colours);
        texture.Apply();
        GetComponent<Renderer>().material.mainTexture = texture;
    }

    // Unity's rows run from the bottom up. Of a 16-bit value, this takes the high byte.
    static Color32[] Colours(Cgcnn.Model model, Cgcnn.Window window) {
        byte[] pixels = model.Image(window);
        int bytes = model.ValueBytes, channels = model.Maps.Length > 0 ? model.Maps[0].Channels : model.Channels;
        int step = channels >= 3 ? bytes : 0;
        var colours = new Color32[window.Width * window.Height];
        for (int y = 0; y < window.Height; y++)
            for (int x = 0; x < window.Width; x++) {
                int at = (y * window.Width + x) * model.Channels * bytes + bytes - 1;
                byte alpha = channels % 2 == 0 ? pixels[at + (channels - 1) * bytes] : byte.MaxValue;
                colours[(window.Height - 1 - y) * window.Width + x] = new Color32(pixels[at], pixels[at + step], pixels[at + 2 * step], alpha);
            }
        return colours;
    }

    void OnDestroy() {
        Destroy(texture);
    }
}
