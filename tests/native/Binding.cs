// Binding.exe MODELS OUTPUT: use each part of the C# binding, and write what it makes for the test to compare.
using System;
using System.IO;
using System.Threading;
using Cgcnn;

static class Binding {
    static string output;

    static void Write(string name, Array values) {
        var bytes = new byte[Buffer.ByteLength(values)];
        Buffer.BlockCopy(values, 0, bytes, 0, bytes.Length);
        File.WriteAllBytes(Path.Combine(output, name), bytes);
    }

    static void Report(Action action) {
        try {
            action();
        } catch (CgcnnException error) {
            Console.WriteLine(error.Status + ": " + error.Message);
        } catch (ObjectDisposedException) {
            Console.WriteLine("disposed");
        }
    }

    static void Main(string[] arguments) {
        output = arguments[1];
        Func<string, Model> open = name => Model.Load(Path.Combine(arguments[0], name + ".onnx"));
        var window = new Window { Seed = (1UL << 53) + 1, X = -70, Y = 28, Width = 600, Height = 8, Threads = 2 };
        using (var model = Model.Load(File.ReadAllBytes(Path.Combine(arguments[0], "image.onnx")))) {
            Write("image_wide", model.Image(window));
            Write("image_tile", model.Image(new Window { Seed = 7, X = -7, Y = 5, Width = 64, Height = 32, TileWidth = 64, TileHeight = 32 }));
            Write("image_lod", model.Image(new Window { Seed = 7, X = -3, Y = 1, Width = 20, Height = 12, Lod = 2 }));
            Report(() => model.Image(window, new byte[5]));
            model.Dispose();
            Report(() => model.Image(window));
        }
        using (var model = open("collage_material")) {
            var pixels = model.Image(new Window { Seed = 7, X = -20, Y = 1000000000000000, Width = 60, Height = 40 });
            Write("collage_material_window", pixels);
            foreach (var map in model.Maps)
                Console.WriteLine(map.Name + " " + model.CopyMap(map, pixels).Length);
        }
        using (var model = open("blend"))
        using (var guide = model.CreateGuide(File.ReadAllBytes(arguments[2]), 3, 2, 2, -19, -2, 30, 50)) {
            Write("blend_mix", model.Image(new Window { Seed = 7, X = -5, Y = 3, Width = 24, Height = 16, Mix = new[] { 1f, 3f } }));
            Write("blend_guide_area", model.Image(new Window { Seed = 7, X = -30, Y = -6, Width = 56, Height = 24, Guide = guide }));
        }
        using (var model = open("video_rgba"))
            Write("video_rgba_window", model.Video(new Window { Seed = 7, X = -5, Y = -4, Width = 10, Height = 8 }, 2, 5));
        using (var model = open("sound_blend")) {
            Console.WriteLine(model.Medium + " " + model.Rate + " " + model.Weights + " " + model.WrapT);
            Write("sound_blend_even", model.Sound(new Sound { Seed = 7, Start = 100 }, 400));
            using (var stream = model.OpenStream(new Sound { Seed = 7, Start = 100, Mix = new[] { 1f, 3f } })) {
                var samples = new float[400];
                var callback = new Thread(() => stream.Read(samples));
                callback.Start();
                callback.Join();
                Write("sound_blend_mix", samples);
                stream.SetMix(1, 0);
                stream.Check();
                Report(() => stream.SetDensity(2));
                stream.Dispose();
                Console.WriteLine(stream.Read(samples) + " " + samples[7]);
            }
        }
        Report(() => open("n\u00f6ne"));
    }
}
