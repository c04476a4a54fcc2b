// An identity provider on samlify, which refuses what is not signed or does not
// follow the SAML schema.
import { randomUUID } from "node:crypto";
import * as validator from "@authenio/samlify-xmllint-wasm";
import samlify from "samlify";
import { accepted, app, bindingOf, end, listen, origin, post, privateKey, rawQuery, sessions, settings, showAnswer, takeSession } from "./kit.mjs";

samlify.setSchemaValidator(validator);

const format = "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent";
const Binding = samlify.Constants.namespace.binding[settings.binding];
const signed = { wantLogoutRequestSigned: true, wantLogoutResponseSigned: true };
const idp = samlify.IdentityProvider({
  entityID: `${origin}/metadata`,
  privateKey,
  signingCert: settings.certificate,
  nameIDFormat: [format],
  singleSignOnService: [{ Binding, Location: `${origin}/login` }],
  singleLogoutService: [{ Binding, Location: `${origin}/slo` }],
  ...signed,
});
const host = samlify.ServiceProvider({ metadata: settings.hostMetadata, wantMessageSigned: true, ...signed });

function send(res, message) {
  if (!message.entityEndpoint) return res.redirect(message.context);
  post(res, message.entityEndpoint, { [message.type]: message.context, RelayState: message.relayState });
}

app.get("/metadata", (req, res) => res.type("xml").send(idp.getMetadata()));

// Signs in without being asked. samlify's own template has no AuthnStatement.
app.get("/login", async (req, res) => {
  const session = { nameID: "ann-upstream", sessionIndex: `_${randomUUID()}` };
  sessions.set(session.sessionIndex, session);
  const id = `_${randomUUID()}`;
  const now = new Date().toISOString();
  const until = new Date(Date.now() + 300_000).toISOString();
  const acs = host.entityMeta.getAssertionConsumerService("post");
  const statement = `<saml:AuthnStatement AuthnInstant="${now}" SessionIndex="${session.sessionIndex}"><saml:AuthnContext>
    <saml:AuthnContextClassRef>urn:oasis:names:tc:SAML:2.0:ac:classes:Password</saml:AuthnContextClassRef></saml:AuthnContext></saml:AuthnStatement>`;
  const fill = (template) => ({
    id,
    context: samlify.SamlLib.replaceTagsByValue(template.replace("{AuthnStatement}", statement).replaceAll(' InResponseTo="{InResponseTo}"', ""), {
      ID: id,
      AssertionID: `_${randomUUID()}`,
      Issuer: idp.entityMeta.getEntityID(),
      Audience: host.entityMeta.getEntityID(),
      Destination: acs,
      SubjectRecipient: acs,
      StatusCode: samlify.Constants.StatusCode.Success,
      IssueInstant: now,
      ConditionsNotBefore: now,
      ConditionsNotOnOrAfter: until,
      SubjectConfirmationDataNotOnOrAfter: until,
      NameIDFormat: format,
      NameID: session.nameID,
      AttributeStatement: "",
    }),
  });
  send(res, await idp.createLoginResponse(host, {}, "post", {}, { customTagReplacement: fill }));
});

app.get("/logout", (req, res) => {
  const { nameID, sessionIndex } = takeSession();
  send(res, idp.createLogoutRequest(host, settings.binding, { logoutNameID: nameID, sessionIndex }, { relayState: req.query.state }));
});

app.all("/slo", async (req, res) => {
  const binding = bindingOf(req);
  const params = binding === "post" ? req.body : req.query;
  const request = { body: req.body, query: req.query, octetString: rawQuery(req).split("&Signature=")[0] };
  const message = await (params.SAMLRequest ? idp.parseLogoutRequest(host, binding, request) : idp.parseLogoutResponse(host, binding, request));
  accepted.push(binding);

  if (params.SAMLResponse) return showAnswer(res, message.samlContent, params.RelayState);
  if (!end(message.extract.nameID, message.extract.sessionIndex)) throw new Error("no such session");
  send(res, idp.createLogoutResponse(host, message, binding, { relayState: params.RelayState }));
});

listen();
