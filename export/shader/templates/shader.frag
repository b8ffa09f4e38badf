#version 300 es
// $name, exported by cgcnn for WebGL2 and OpenGL. $name.md says how to load its textures.
// Beside a desktop vertex shader, make the first line "#version 330 core".
precision highp float;
precision highp int;
precision highp sampler2D;

const float ${NAME}_V = 1.0;  // -1.0 if the images were flipped on upload, so that v runs upwards

$core

$uniforms
in vec2 texture_uv;
out vec4 fragment;

void main() {
$declarations
    ${name}_sample($uniform_names, texture_uv,
        $outputs);
$shown
}
