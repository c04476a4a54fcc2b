// A service provider on node-saml, which refuses what is not signed.
import { inflateRawSync } from "node:zlib";
import { SAML } from "@node-saml/node-saml";
import signing from "@node-saml/node-saml/lib/saml-post-signing.js";
import { accepted, app, bindingOf, end, listen, origin, post, privateKey, rawQuery, sessions, settings, show, showAnswer, takeSession } from "./kit.mjs";

const saml = new SAML({
  issuer: `${origin}/metadata`,
  callbackUrl: `${origin}/acs`,
  logoutCallbackUrl: `${origin}/slo`,
  privateKey,
  signatureAlgorithm: "sha256",
  digestAlgorithm: "sha256",
  idpIssuer: settings.hostID,
  idpCert: settings.hostCertificate,
  entryPoint: settings.hostSSO,
  logoutUrl: settings.hostSLO,
  validateInResponseTo: "always",
  acceptedClockSkewMs: 5000,
});

// node-saml sends logout messages by Redirect only. For POST, its own builder and
// signer are put together here.
function postSigned(res, param, root, xml, RelayState) {
  const signed = signing.signSamlPost(xml, `/*[local-name(.)="${root}"]`, saml.options);
  post(res, settings.hostSLO, { [param]: Buffer.from(signed).toString("base64"), RelayState });
}

app.get("/metadata", (req, res) => res.type("xml").send(saml.generateServiceProviderMetadata(null, settings.certificate)));

app.get("/login", async (req, res) => res.redirect(await saml.getAuthorizeUrlAsync("", {})));

app.post("/acs", async (req, res) => {
  const { profile } = await saml.validatePostResponseAsync(req.body);
  sessions.set(profile.sessionIndex, profile);
  show(res, "signed-in", profile.nameID);
});

app.get("/logout", async (req, res) => {
  const user = takeSession();
  if (settings.binding === "post") {
    postSigned(res, "SAMLRequest", "LogoutRequest", await saml._generateLogoutRequest(user), req.query.state);
  } else {
    res.redirect(await saml.getLogoutUrlAsync(user, req.query.state, {}));
  }
});

app.all("/slo", async (req, res) => {
  const byPost = req.method === "POST";
  const params = byPost ? req.body : req.query;
  const { profile } = await (!byPost
    ? saml.validateRedirectAsync(rawQuery(req))
    : params.SAMLRequest
      ? saml.validatePostRequestAsync(params)
      : saml.validatePostResponseAsync(params));
  accepted.push(bindingOf(req));

  if (params.SAMLResponse) {
    const data = Buffer.from(params.SAMLResponse, "base64");
    return showAnswer(res, String(byPost ? data : inflateRawSync(data)), params.RelayState);
  }
  const ended = end(profile.nameID, profile.sessionIndex);
  if (byPost) {
    postSigned(res, "SAMLResponse", "LogoutResponse", saml._generateLogoutResponse(profile, ended), params.RelayState);
  } else {
    res.redirect(await saml.getLogoutResponseUrlAsync(profile, params.RelayState, {}, ended));
  }
});

listen();
