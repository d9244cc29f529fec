/*
 * What each acknowledgement tells of the path: the delivery rate, as in the IETF's draft "Delivery
 * Rate Estimation", and the round trip. ns-3's own estimate times a sample from the start of the
 * sample before, which starves BBR, and it has no round trips from selective acknowledgements.
 */
#ifndef PPV_GLUE_DELIVERY_H
#define PPV_GLUE_DELIVERY_H

#include <ns3/simulator.h>
#include <ns3/tcp-rate-ops.h>

namespace ns3
{

class Delivery : public TcpRateOps
{
  public:
    /* Of all that has arrived. */
    Time NewestSent() const
    {
        return m_newestSent;
    }

    /* The latest sample; 0 before the first. */
    Time Rtt() const
    {
        return m_rtt;
    }

    /* Until what is now in flight has arrived, samples say nothing against a higher rate. */
    void HoldBack(uint32_t flight)
    {
        m_limitedUntil = m_connection.m_delivered + flight + 1;
    }

    void SkbSent(TcpTxItem *segment, bool isFirstInFlight) override
    {
        if (isFirstInFlight)
            m_firstSent = m_deliveredTime = Now();
        TcpTxItem::RateInformation &then = segment->GetRateInformation();
        then.m_delivered = m_connection.m_delivered;
        then.m_deliveredTime = m_deliveredTime;
        then.m_firstSent = m_firstSent;
        then.m_isAppLimited = m_connection.m_delivered < m_limitedUntil;
    }

    void SkbDelivered(TcpTxItem *segment) override
    {
        TcpTxItem::RateInformation &then = segment->GetRateInformation();
        if (then.m_deliveredTime == Time::Max())
            return; /* it was counted when it was selectively acknowledged */
        m_connection.m_delivered += segment->GetSeqSize();
        m_deliveredTime = Now();
        if (segment->GetLastSent() >= m_newestSent) {
            m_newest = then;
            m_firstSent = m_newestSent = segment->GetLastSent();
            m_rtt = segment->IsRetrans() ? m_rtt : Now() - m_newestSent;
        }
        then.m_deliveredTime = Time::Max();
    }

    /* ns-3 calls this only once new data has been added, when it is too late to tell. */
    void CalculateAppLimited(uint32_t, uint32_t, uint32_t, const SequenceNumber32 &,
                             const SequenceNumber32 &, uint32_t, uint32_t) override
    {
    }

    const TcpRateSample &GenerateSample(uint32_t delivered, uint32_t lost, bool /* reneged */,
                                        uint32_t priorFlight, const Time &minRtt) override
    {
        m_sample = TcpRateSample();
        m_sample.m_ackedSacked = delivered;
        m_sample.m_bytesLoss = lost;
        m_sample.m_priorInFlight = priorFlight;
        if (m_newest.m_deliveredTime == Time::Max())
            return m_sample;
        m_sample.m_priorDelivered = m_newest.m_delivered;
        m_sample.m_delivered =
            static_cast<int32_t>(m_connection.m_delivered - m_newest.m_delivered);
        m_sample.m_isAppLimited = m_newest.m_isAppLimited;
        Time interval = Max(m_newestSent - m_newest.m_firstSent, Now() - m_newest.m_deliveredTime);
        if (interval >= minRtt) {
            m_sample.m_interval = interval;
            m_sample.m_deliveryRate = DataRate(8.0 * m_sample.m_delivered / interval.GetSeconds());
        }
        m_newest.m_deliveredTime = Time::Max();
        return m_sample;
    }

    const TcpRateConnection &GetConnectionRate() override
    {
        return m_connection;
    }

  private:
    TcpRateConnection m_connection;
    TcpRateSample m_sample;
    TcpTxItem::RateInformation m_newest; /* what was known when that segment was sent */
    Time m_firstSent, m_deliveredTime, m_newestSent, m_rtt;
    uint64_t m_limitedUntil = 0;
};

} // namespace ns3

#endif
