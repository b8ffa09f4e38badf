// $name, exported by cgcnn as an include for Unity and Unreal. $name.md says how to wire it up.
#ifndef ${NAME}_INCLUDED
#define ${NAME}_INCLUDED

#ifdef UNITY_VERSION
static const float ${NAME}_V = -1.0;  // Unity flips images on import, so that v runs upwards
#else
static const float ${NAME}_V = 1.0;
#endif

$core

// The maps as an engine takes them: colours are linear, and a normal runs from -1 to 1 with y up.
void ${name}_surface(
    $state_parameter$texture_parameters, float2 uv,
    $output_parameters
) {
    ${name}_sample($state$textures, uv,
        $outputs);$decoding
}

#ifdef UNITY_TEXTURE_INCLUDED
// For a Custom Function node of Unity's Shader Graph.
void ${name}_float(
    $unity_parameters, float2 uv,
    $output_parameters
) {
    ${name}_surface(pixels0.samplerstate, $unity_textures, uv,
        $outputs);
}
#endif

#endif
