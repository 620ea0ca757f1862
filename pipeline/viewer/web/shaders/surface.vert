// Follows lights.glsl. surfaces.js gives the defines, attributes and uniforms.

uniform mat4 modelViewMatrix;
uniform mat4 projectionMatrix;
uniform float nudge;  // scales about the eye: moves nothing on screen, but decides between coincident surfaces

in vec3 position;
in vec4 light;
// Centroids keep antialiasing from extrapolating the light past the edge of a thin triangle.
centroid out vec3 vLight;

#ifdef TEXTURED
in vec4 uvs;
out vec4 vUvs;
#endif

#ifdef TINTED
in vec4 tint;
centroid out vec4 vTint;
#endif

#ifdef GLOSSY
in vec4 base;
centroid out vec3 vBase;
#endif

#ifdef LEANING
in vec4 lean;
centroid out float vBeamX, vBeamY, vBeamZ, vFacing;  // apart, so that they fit beside the vec3s
#endif

#if defined(EXTENDED) || defined(FIXED_FUNCTION) || defined(SHARP) || defined(LAYERS)
uniform vec3 eye;
in vec3 normal;
in vec4 weights0, weights1, weights2, weights3, weights4, weights5, weights6, weights7, weights8;
#endif

#if defined(EXTENDED) || defined(SHARP) || defined(LAYERS)
out vec3 vPosition;  // at the pixel's centre, so that a reflection does not shift along the edges of triangles
centroid out vec3 vNormal;
#endif
#ifdef SHARP_GROUPS
centroid out vec4 vSharpWeights[SHARP_GROUPS];
#endif

#ifdef VERTEX_LIT
uniform float roughness;
centroid out vec3 vAll, vGrazing;
#elif defined(EXTENDED) && LIGHTS > 0
centroid out vec4 vWeights[LIGHTS / 4];
#endif

#ifdef FIXED_FUNCTION
uniform vec4 lightPositions[LIGHTS];
uniform vec4 lightColors[LIGHTS];
uniform float shininess;
centroid out vec3 vSpecular;

vec3 highlights() {
    vec3 n = normalize(normal), v = normalize(eye - position), sum = vec3(0.0);
    for (int i = 0; i < LIGHTS; i++) {
        vec3 l = toLight(lightPositions[i], position);
        sum += lightColors[i].rgb * blinnLobe(dot(n, v), dot(n, l), dot(v, l), shininess);
    }
    return min(unpackWeights(weights0).rgb * sum, 1.0);
}
#endif

void main() {
    gl_Position = projectionMatrix * vec4(nudge * (modelViewMatrix * vec4(position, 1.0)).xyz, 1.0);
    vLight = unpackRgbe(light);
#ifdef TEXTURED
    vUvs = uvs;
#endif
#ifdef TINTED
    vTint = tint;
#endif
#ifdef GLOSSY
    vBase = unpackRgbe(base);
#endif
#ifdef FIXED_FUNCTION
    vSpecular = highlights();
#endif
#ifdef LEANING
    vec3 beam = unpackBeam(lean, normalize(normal), vLight);
    vBeamX = beam.x, vBeamY = beam.y, vBeamZ = beam.z, vFacing = lean.w;
#endif
#if defined(EXTENDED) || defined(SHARP) || defined(LAYERS)
    vPosition = position;
    vNormal = normal;
    vec4 groups[9] = vec4[](weights0, weights1, weights2, weights3, weights4, weights5, weights6, weights7, weights8);
#endif
#ifdef SHARP_GROUPS
    for (int i = 0; i < SHARP_GROUPS; i++) vSharpWeights[i] = unpackWeights(groups[LIGHTS / 4 + i]);
#endif
#ifdef VERTEX_LIT
    vec3 point = position, n = normalize(normal), v = normalize(eye - point);
    float alpha = roughness * roughness;
    Gloss gloss = ambientGloss(vBase, n, v, alpha);
#define WEIGHTS(group) unpackWeights(groups[group])
    ADD_LIGHTS
    vAll = gloss.all;
    vGrazing = gloss.grazing;
#elif defined(EXTENDED) && LIGHTS > 0
    for (int i = 0; i < LIGHTS / 4; i++) vWeights[i] = unpackWeights(groups[i]);
#endif
}
