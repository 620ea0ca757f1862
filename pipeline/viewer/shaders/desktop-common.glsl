// Shared by the desktop viewer's two stages. pipeline/viewer/desktop/shaded.py defines one of DIFFUSE, EXTENDED,
// PHONG and LOCAL, one of FLAT, GOURAUD and PIXEL, the number of LIGHTS, and which maps the material has.

uniform vec3 eye;
uniform vec4 material[11];  // filled by `_material_rows`
#define BASE_COLOR material[0]
#define EMISSION material[1].rgb
#define CUTOFF material[1].a
#define COAT_F0 material[2].rgb
#define COAT_F90 material[2].a
#define METALLIC material[3].x
#define ROUGHNESS material[3].y
#define TRANSMISSION material[3].z
#define SHININESS material[3].w
#define AMBIENT material[4].rgb
const int FIRST_MAP = 5;  // two rows for each map: a, b, c and the UV set, then d, e, f

varying vec4 vUvs;
#if defined(SHARP) || defined(LAYERS)
varying vec3 vPosition;  // at the pixel's centre, so that a reflection does not shift along the edges of triangles
#else
centroid varying vec3 vPosition;
#endif
centroid varying vec3 vNormal;
centroid varying vec4 vColor;
centroid varying vec3 vLight;
#ifndef FLAT  // then the built-in colours carry these, since GLSL 1.20 has no other flat varyings
centroid varying vec4 vBase;
centroid varying vec4 vSpecular;
#endif

#ifdef LEANING
centroid varying float vBeamX, vBeamY, vBeamZ, vFacing;  // apart, so that they fit beside the vec3s
#endif

#ifndef LAMPS
#define LAMPS 0
#endif
#ifdef ENCLOSED
#define WEIGHT_GROUPS (LIGHTS / 4 + LAMPS / 4 + 1)
#else
#define WEIGHT_GROUPS (LIGHTS / 4 + LAMPS / 4)
#endif

#if defined(EXTENDED) || defined(PHONG)
// For each light, place and w, then colour and width; all their radii; and for each lamp, its place and colour.
const int FIRST_LAMP = 2 * LIGHTS + LIGHTS / 4;
uniform vec4 lights[FIRST_LAMP + 2 * LAMPS];
#endif

#ifdef EXTENDED
centroid varying vec4 vWeights[WEIGHT_GROUPS];  // the lights', the lamps', and the enclosure
#endif

#ifdef PHONG
vec3 blinnSum(vec3 point, vec3 n) {
    vec3 v = normalize(eye - point);
    vec3 total = vec3(0.0);
    for (int i = 0; i < LIGHTS; i++) {
        vec3 l = toLight(lights[2 * i], point);
        total += lights[2 * i + 1].rgb * blinnLobe(dot(n, v), dot(n, l), dot(v, l), SHININESS);
    }
    return total;
}
#endif
