// The C# binding of cgcnn's C player, for Unity, Mono and .NET. cgcnn.h explains each function and field.
using System;
using System.Runtime.InteropServices;
using System.Text;

namespace Cgcnn {
    public enum Status { Ok, Argument, File, Model, Version, Memory, Runtime }
    public enum Medium { Image, Video, Sound }
    public enum GuideKind { None, Picture, Weights, Density }

    public sealed class CgcnnException : Exception {
        public Status Status { get; }

        internal CgcnnException(Status status, string message) : base(message) {
            Status = status;
        }
    }

    /// <summary>A rectangle of an endless image or video. 0 or null is each field's default.</summary>
    public struct Window {
        public ulong Seed;
        public long X, Y;
        public int Width, Height, TileWidth, TileHeight, Lod, Threads;
        public float[] Mix;
        public Guide Guide;
    }

    /// <summary>A place in an endless sound, in samples. 0 or null is each field's default.</summary>
    public struct Sound {
        public ulong Seed;
        public long Start, Loop;
        public float[] Mix;
        public float? Density;
    }

    /// <summary>One image of a material.</summary>
    public sealed class Map {
        public string Name { get; internal set; }
        public int Channels { get; internal set; }
        public int ValueBytes { get; internal set; }
        internal int Index;
    }

    /// <summary>A loaded model. Several threads may use it at once.</summary>
    public sealed class Model : Handle {
        Native.Info info;

        public Medium Medium => (Medium)info.medium;
        public int Channels => info.channels;
        public int ValueBytes => info.valueBytes;
        public GuideKind GuideKind => (GuideKind)info.guide;
        public int Weights => info.weights;
        public int BlockX => info.blockX;
        public int BlockY => info.blockY;
        public int BlockT => info.blockT;
        public int WrapX => info.wrapX;
        public int WrapY => info.wrapY;
        public int WrapT => info.wrapT;
        public int Batch => info.batch;
        public double Rate => info.rate;
        public Map[] Maps { get; private set; }
        public string Spec { get; private set; }

        Model(IntPtr model) : base(model) {
            info = Marshal.PtrToStructure<Native.Info>(Native.cgcnn_get_info(this));
            Spec = Native.Text(info.spec);
            Maps = new Map[info.mapCount];
            for (int i = 0; i < Maps.Length; i++) {
                var map = Marshal.PtrToStructure<Native.Map>(info.maps + i * Marshal.SizeOf<Native.Map>());
                Maps[i] = new Map { Name = Native.Text(map.name), Channels = map.channels, ValueBytes = map.valueBytes, Index = i };
            }
        }

        /// <summary>Load ONNX Runtime now, from that path or from beside the cgcnn library.</summary>
        public static void Init(string path = null) {
            Native.Check(Native.cgcnn_init(Native.Utf8(path)));
        }

        public static Model Load(string path) {
            IntPtr model;
            Native.Check(Native.cgcnn_load_file(Native.Utf8(path), out model));
            return new Model(model);
        }

        public static Model Load(byte[] file) {
            IntPtr model;
            Native.Check(Native.cgcnn_load_memory(file, Native.SizeOf(file), out model));
            return new Model(model);
        }

        /// <summary>Make a window as (y, x, channels), in a buffer that is given or new.</summary>
        public byte[] Image(Window window, byte[] pixels = null) {
            pixels = pixels ?? NewPixels(window, 1);
            using (var pins = new Pins(window.Mix, null, window.Guide)) {
                var given = pins.Describe(window);
                Native.Check(Native.cgcnn_render_image(this, ref given, pixels, Native.SizeOf(pixels)));
            }
            return pixels;
        }

        /// <summary>Make frames as (t, y, x, channels), in a buffer that is given or new.</summary>
        public byte[] Video(Window window, long start, int count, int loop = 0, byte[] pixels = null) {
            pixels = pixels ?? NewPixels(window, count);
            using (var pins = new Pins(window.Mix, null, window.Guide)) {
                var given = pins.Describe(window);
                Native.Check(Native.cgcnn_render_video(this, ref given, start, count, loop, pixels, Native.SizeOf(pixels)));
            }
            return pixels;
        }

        /// <summary>Copy one of Maps out of a material's pixels, at the map's own depth.</summary>
        public byte[] CopyMap(Map map, byte[] pixels, byte[] values = null) {
            int count = pixels.Length / (Channels * ValueBytes);
            values = values ?? new byte[count * map.Channels * map.ValueBytes];
            Native.Check(Native.cgcnn_copy_map(this, map.Index, pixels, (UIntPtr)count, values, Native.SizeOf(values)));
            return values;
        }

        /// <summary>Stretch packed 8-bit pixels over an area of the endless image.</summary>
        public Guide CreateGuide(byte[] pixels, int width, int height, int channels, long x, long y, long areaWidth, long areaHeight) {
            if (pixels.Length != (double)width * height * channels)
                throw new CgcnnException(Status.Argument, "the guide has another size: give width * height * channels bytes");
            IntPtr guide;
            var area = new[] { x, y, areaWidth, areaHeight };
            Native.Check(Native.cgcnn_guide_create(this, pixels, width, height, channels, area, out guide));
            return new Guide(guide);
        }

        /// <summary>Make samples as (t, channels), in a buffer that is given or new.</summary>
        public float[] Sound(Sound sound, int count, float[] samples = null) {
            samples = samples ?? new float[checked(Math.Max(1, count) * Channels)];
            using (var pins = new Pins(sound.Mix, sound.Density, null)) {
                var given = pins.Describe(sound);
                Native.Check(Native.cgcnn_render_sound(this, ref given, count, samples, (UIntPtr)(4L * samples.Length)));
            }
            return samples;
        }

        /// <summary>Start making a sound ahead, by that many seconds or by the default.</summary>
        public SoundStream OpenStream(Sound sound, double ahead = 0) {
            IntPtr stream;
            using (var pins = new Pins(sound.Mix, sound.Density, null)) {
                var given = pins.Describe(sound);
                Native.Check(Native.cgcnn_stream_open(this, ref given, ahead, out stream));
            }
            return new SoundStream(stream, Channels);
        }

        byte[] NewPixels(Window window, int frames) {
            return new byte[Math.Max(1, checked(frames * window.Width * window.Height * Channels * ValueBytes))];
        }

        protected override bool ReleaseHandle() {
            Native.cgcnn_free(handle);
            return true;
        }
    }

    public sealed class Guide : Handle {
        internal Guide(IntPtr guide) : base(guide) {}

        protected override bool ReleaseHandle() {
            Native.cgcnn_guide_free(handle);
            return true;
        }
    }

    public sealed class SoundStream : Handle {
        readonly int channels;

        internal SoundStream(IntPtr stream, int channels) : base(stream) {
            this.channels = channels;
        }

        /// <summary>Fill the buffer from an audio callback, and return how many samples were ready. The rest
        /// is silence, as is all that a disposed stream gives.</summary>
        public int Read(float[] samples) {
            try {
                if (!IsClosed)
                    return (int)Native.cgcnn_stream_read(this, samples, (UIntPtr)(samples.Length / channels));
            } catch (ObjectDisposedException) {
                // Another thread disposed of the stream just now.
            }
            Array.Clear(samples, 0, samples.Length);
            return 0;
        }

        public void SetMix(params float[] mix) {
            Native.Check(Native.cgcnn_stream_set_mix(this, mix, mix.Length));
        }

        public void SetDensity(float density) {
            Native.Check(Native.cgcnn_stream_set_density(this, density));
        }

        /// <summary>Throw the error that stopped the stream, if any did.</summary>
        public void Check() {
            Native.Check(Native.cgcnn_stream_status(this));
        }

        protected override bool ReleaseHandle() {
            Native.cgcnn_stream_close(handle);
            return true;
        }
    }

    /// <summary>Disposing of a handle is safe during a call, which keeps it alive until it returns.</summary>
    public abstract class Handle : SafeHandle {
        internal Handle(IntPtr pointer) : base(IntPtr.Zero, true) {
            SetHandle(pointer);
        }

        public override bool IsInvalid => handle == IntPtr.Zero;
    }

    /// <summary>Holds in place what a window or a sound points to, for the length of a call.</summary>
    sealed class Pins : IDisposable {
        GCHandle mix, density;
        readonly Guide guide;
        readonly int count;

        public Pins(float[] weights, float? events, Guide steering) {
            bool added = false;
            steering?.DangerousAddRef(ref added);
            guide = steering;
            count = weights?.Length ?? 0;
            if (weights != null)
                mix = GCHandle.Alloc(weights, GCHandleType.Pinned);
            if (events != null)
                density = GCHandle.Alloc(new[] { events.Value }, GCHandleType.Pinned);
        }

        static IntPtr Address(GCHandle pin) => pin.IsAllocated ? pin.AddrOfPinnedObject() : IntPtr.Zero;

        public Native.Window Describe(Window w) => new Native.Window {
            seed = w.Seed, x = w.X, y = w.Y, width = w.Width, height = w.Height, tileWidth = w.TileWidth,
            tileHeight = w.TileHeight, lod = w.Lod, threads = w.Threads, mixCount = count, mix = Address(mix),
            guide = guide?.DangerousGetHandle() ?? IntPtr.Zero, rowBytes = UIntPtr.Zero,
        };

        public Native.Sound Describe(Sound s) => new Native.Sound {
            seed = s.Seed, start = s.Start, loop = s.Loop, mixCount = count, mix = Address(mix), density = Address(density),
        };

        public void Dispose() {
            guide?.DangerousRelease();
            if (mix.IsAllocated)
                mix.Free();
            if (density.IsAllocated)
                density.Free();
        }
    }

    static class Native {
        const string Library = "cgcnn";
        const CallingConvention C = CallingConvention.Cdecl;

        [StructLayout(LayoutKind.Sequential)]
        public struct Map {
            public IntPtr name;
            public int firstChannel, channels, valueBytes;
        }

        [StructLayout(LayoutKind.Sequential)]
        public struct Info {
            public int medium, channels, valueBytes, guide, weights, mapCount;
            public int blockX, blockY, blockT, wrapX, wrapY, wrapT, batch;
            public double rate;
            public IntPtr maps, spec;
        }

        [StructLayout(LayoutKind.Sequential)]
        public struct Window {
            public ulong seed;
            public long x, y;
            public int width, height, tileWidth, tileHeight, lod, threads, mixCount;
            public IntPtr mix, guide;
            public UIntPtr rowBytes;
        }

        [StructLayout(LayoutKind.Sequential)]
        public struct Sound {
            public ulong seed;
            public long start, loop;
            public int mixCount;
            public IntPtr mix, density;
        }

        public static void Check(Status status) {
            if (status != Status.Ok)
                throw new CgcnnException(status, Text(cgcnn_last_error()));
        }

        public static UIntPtr SizeOf(byte[] bytes) => (UIntPtr)(bytes?.Length ?? 0);

        public static byte[] Utf8(string text) => text == null ? null : Encoding.UTF8.GetBytes(text + "\0");

        public static string Text(IntPtr text) {
            int length = 0;
            while (Marshal.ReadByte(text, length) != 0)
                length++;
            var bytes = new byte[length];
            Marshal.Copy(text, bytes, 0, length);
            return Encoding.UTF8.GetString(bytes);
        }

        [DllImport(Library, CallingConvention = C)]
        public static extern IntPtr cgcnn_last_error();
        [DllImport(Library, CallingConvention = C)]
        public static extern Status cgcnn_init(byte[] path);
        [DllImport(Library, CallingConvention = C)]
        public static extern Status cgcnn_load_file(byte[] path, out IntPtr model);
        [DllImport(Library, CallingConvention = C)]
        public static extern Status cgcnn_load_memory(byte[] data, UIntPtr size, out IntPtr model);
        [DllImport(Library, CallingConvention = C)]
        public static extern void cgcnn_free(IntPtr model);
        [DllImport(Library, CallingConvention = C)]
        public static extern IntPtr cgcnn_get_info(Model model);
        [DllImport(Library, CallingConvention = C)]
        public static extern Status cgcnn_guide_create(Model model, byte[] pixels, int width, int height, int channels, long[] area, out IntPtr guide);
        [DllImport(Library, CallingConvention = C)]
        public static extern void cgcnn_guide_free(IntPtr guide);
        [DllImport(Library, CallingConvention = C)]
        public static extern Status cgcnn_render_image(Model model, ref Window window, [Out] byte[] pixels, UIntPtr size);
        [DllImport(Library, CallingConvention = C)]
        public static extern Status cgcnn_render_video(Model model, ref Window window, long start, int count, int loop, [Out] byte[] pixels, UIntPtr size);
        [DllImport(Library, CallingConvention = C)]
        public static extern Status cgcnn_copy_map(Model model, int map, byte[] pixels, UIntPtr count, [Out] byte[] values, UIntPtr size);
        [DllImport(Library, CallingConvention = C)]
        public static extern Status cgcnn_render_sound(Model model, ref Sound sound, long count, [Out] float[] samples, UIntPtr size);
        [DllImport(Library, CallingConvention = C)]
        public static extern Status cgcnn_stream_open(Model model, ref Sound sound, double ahead, out IntPtr stream);
        [DllImport(Library, CallingConvention = C)]
        public static extern UIntPtr cgcnn_stream_read(SoundStream stream, [Out] float[] samples, UIntPtr count);
        [DllImport(Library, CallingConvention = C)]
        public static extern Status cgcnn_stream_set_mix(SoundStream stream, float[] mix, int count);
        [DllImport(Library, CallingConvention = C)]
        public static extern Status cgcnn_stream_set_density(SoundStream stream, float density);
        [DllImport(Library, CallingConvention = C)]
        public static extern Status cgcnn_stream_status(SoundStream stream);
        [DllImport(Library, CallingConvention = C)]
        public static extern void cgcnn_stream_close(IntPtr stream);
    }
}
