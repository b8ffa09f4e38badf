// $name, exported by cgcnn for Godot 4. $name.md says how to import its textures.
shader_type spatial;

const float ${NAME}_V = 1.0;

$core

$uniforms
uniform vec2 uv_scale = vec2(1.0, 1.0);  // the tiles in one unit of UV

void fragment() {
$declarations
    ${name}_sample($uniform_names, UV * uv_scale,
        $outputs);
$surface
}
