// The virtual lights of `extended`, for whichever stage adds them up. Follows lighting.glsl.

#if defined(EXTENDED) && LIGHTS > 0
uniform vec4 lightPositions[LIGHTS];
uniform vec4 lightColors[LIGHTS];  // alpha is the width
uniform vec4 lightRadii[LIGHTS / 4];
#endif

// The gloss is f0 * (all - grazing) + f90 * grazing.
struct Gloss {
    vec3 all, grazing;
};

Gloss ambientGloss(vec3 base, vec3 n, vec3 v, float alpha) {
    return Gloss(base, base * ambientFresnel(max(dot(n, v), MIN_VIEW_COSINE), alpha));
}

void addLight(
    inout Gloss gloss, vec3 point, vec3 n, vec3 v, float alpha, vec4 place, vec4 color, float radius, float weight
) {
    vec2 lobe = extendedLobe(n, v, towardsLight(place, point), alpha, color.a, radius);
    vec3 light = weight * lobe.x * color.rgb;
    gloss.all += light;
    gloss.grazing += light * lobe.y;
}

// Spelt out, since a software renderer pays dearly for an index that is not a constant.
// surfaces.js defines ADD_LIGHTS as a list of groups, and the stage says what their WEIGHTS are.
#define LIGHT(g, i) lightPositions[4 * g + i], lightColors[4 * g + i], lightRadii[g][i]
#define ADD_LIGHT(g, i) addLight(gloss, point, n, v, alpha, LIGHT(g, i), w[i]);
#define ADD_GROUP(g) { vec4 w = WEIGHTS(g); ADD_LIGHT(g, 0) ADD_LIGHT(g, 1) ADD_LIGHT(g, 2) ADD_LIGHT(g, 3) }
